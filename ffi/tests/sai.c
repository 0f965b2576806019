#include "check.h"

enum { CALLER, CALLED };
enum { REPEATED = 3, CYCLE_ALARM = 13, FAULTS = 16 };

static er_conn conns[2];
static er_sai sais[2];
static uint8_t conn_buffers[2][ER_CONN_BUFFER_LEN], buffers[2][ER_SAI_MIN_BUFFER_LEN];
static er_sai_config settings;
static er_transmit transmit = {.size = sizeof transmit};
static er_event below = {.size = sizeof below};
static er_sai_event event = {.size = sizeof event};
static const uint8_t hello[] = {0xAB, 0xCD};
static uint64_t now;

/* Hands what the connection of `from` sends to the other one. */
static void carry(int from, uint32_t kind) {
    static er_indication it = {.size = sizeof it, .called = RBC, .application = 0x1B};
    OK(er_conn_poll_transmit(&conns[from], &transmit));
    HOLDS(transmit.kind == kind);
    it.kind = kind;
    it.data = transmit.data;
    it.len = transmit.len;
    OK(er_sl_indicate(&conns[!from], now, &it));
}

/* Passes what the SAI of `from` sends through both safety layers to the other SAI. */
static void pass(int from, const char *hex) {
    OK(er_sai_poll_transmit(&sais[from], &transmit));
    HOLDS(transmit.kind == ER_T_DATA && is_hex(transmit.data, transmit.len, hex));
    OK(er_conn_send(&conns[from], now, transmit.data, transmit.len));
    carry(from, ER_T_DATA);
    OK(er_conn_poll_event(&conns[!from], &below));
    HOLDS(below.kind == ER_EVENT_DATA);
    OK(er_sai_handle(&sais[!from], now, below.data, below.len));
}

static int tells(int end, uint32_t kind) {
    return er_sai_poll_event(&sais[end], &event) == ER_OK && event.kind == kind;
}

static void open_both(uint8_t defence) {
    static er_config config;
    now = 1000;
    OK(er_sai_config_default(&settings, sizeof settings, defence));
    for (int end = CALLER; end <= CALLED; end++) {
        OK(er_config_default(&config, sizeof config, end == CALLER ? TRAIN : RBC));
        config.applications[0x1B / 8] = 1 << 0x1B % 8;
        OK(er_sl_init(&conns[end], sizeof(er_conn), &config, end == CALLER ? &train_platform : &rbc_platform,
                      conn_buffers[end], ER_CONN_BUFFER_LEN));
        OK(er_sai_init(&sais[end], sizeof(er_sai), &settings, buffers[end], sizeof buffers[end]));
    }
    OK(er_conn_connect(&conns[CALLER], now, RBC, 0x1B));
    carry(CALLER, ER_T_CONNECT);
    carry(CALLED, ER_T_ACCEPT);
    carry(CALLER, ER_T_DATA);
    OK(er_conn_poll_event(&conns[CALLED], &below));
    OK(er_conn_accept(&conns[CALLED], now));
    OK(er_sai_start(&sais[CALLED], now, 0));
    carry(CALLED, ER_T_DATA);
    OK(er_conn_poll_event(&conns[CALLER], &below));
    OK(er_sai_start(&sais[CALLER], now, 1));
}

static void release_both(void) {
    for (int end = CALLER; end <= CALLED; end++) {
        OK(er_conn_deinit(&conns[end]));
        OK(er_sai_deinit(&sais[end]));
    }
    HOLDS(is_zero(sais, sizeof sais) && is_zero(buffers, sizeof buffers));
}

/* 098 §5.4.8 */
static void time_stamps(void) {
    uint32_t count;
    uint64_t deadline;
    open_both(ER_SAI_TIME_STAMP);
    GIVES(ER_BUSY, er_sai_handle_timeout(&sais[CALLER], now));
    GIVES(ER_STATE, er_sai_send(&sais[CALLED], now, hello, 2));
    pass(CALLER, "01 0000 00000064 00000000 00000000 00000000");
    pass(CALLED, "02 0000 00000064 00000064 00000064 00000000");
    pass(CALLER, "03 0001 00000064 00000064 00000064");
    pass(CALLED, "04 0001 00000064 00000064 00000064 00 00000000 00 00000000");
    pass(CALLER, "05 0002 00000064 00000064 00000064 01");
    HOLDS(tells(CALLER, ER_EVENT_CONNECTED) && tells(CALLED, ER_EVENT_CONNECTED));

    GIVES(ER_LENGTH, er_sai_send(&sais[CALLER], now, hello, 0));
    OK(er_sai_send(&sais[CALLER], now, hello, 2));
    pass(CALLER, "06 0003 00000064 00000064 00000064 ABCD");
    HOLDS(tells(CALLED, ER_EVENT_DATA) && is_hex(event.data, event.len, "ABCD"));
    OK(er_sai_send(&sais[CALLED], now, event.data, event.len));
    pass(CALLED, "06 0002 00000064 00000064 00000064 ABCD");
    HOLDS(tells(CALLER, ER_EVENT_DATA));

    OK(er_sai_handle(&sais[CALLER], now, below.data, below.len));
    HOLDS(tells(CALLER, ER_EVENT_REPORT) && event.fault == REPEATED);
    OK(er_sai_handle(&sais[CALLER], now, below.data, below.len));
    OK(er_sai_poll_transmit(&sais[CALLER], &transmit));
    HOLDS(transmit.kind == ER_T_DISCONNECT && is_hex(transmit.data, transmit.len, "7F 7F"));
    HOLDS(tells(CALLER, ER_EVENT_DISCONNECTED) && event.fault == REPEATED);
    OK(er_sai_faults(&sais[CALLER], REPEATED, &count));
    HOLDS(count == 2);
    OK(er_sai_stop(&sais[CALLED], now));
    GIVES(ER_NONE, er_sai_deadline(&sais[CALLED], &deadline));
    release_both();
}

/* 098 §5.4.9 */
static void execution_cycle(void) {
    uint8_t state;
    open_both(ER_SAI_EXECUTION_CYCLE);
    pass(CALLER, "81 0000 000000000000000000000000 00000000 00000001 00C8");
    pass(CALLED, "81 0000 000000000000000000000000 00000000 00000001 00C8");
    pass(CALLER, "86 0001 000000000000000000000000 00000000");
    HOLDS(tells(CALLER, ER_EVENT_CONNECTED) && tells(CALLED, ER_EVENT_CONNECTED));
    OK(er_sai_send(&sais[CALLER], now, hello, 2));
    pass(CALLER, "86 0002 000000000000000000000000 00000000 ABCD");
    GIVES(ER_NONE, er_sai_poll_event(&sais[CALLED], &event));

    OK(er_sai_deadline(&sais[CALLED], &now));
    HOLDS(now == 1200);
    OK(er_sai_handle_timeout(&sais[CALLED], now));
    pass(CALLED, "86 0001 000000000000000000000000 00000001");
    HOLDS(tells(CALLED, ER_EVENT_DATA) && is_hex(event.data, event.len, "ABCD"));
    OK(er_sai_state(&sais[CALLED], &state));
    HOLDS(state == 2);

    OK(er_sai_handle_timeout(&sais[CALLED], now + 2000));
    HOLDS(tells(CALLED, ER_EVENT_DISCONNECTED) && event.fault == CYCLE_ALARM);
    release_both();
}

static void wrong_calls(void) {
    static char text[100];
    size_t len;
    er_sai *sai = &sais[0];
    GIVES(ER_HANDLE, er_sai_start(sai, 0, 0));
    GIVES(ER_ARGUMENT, er_sai_config_default(&settings, sizeof settings, 0));
    OK(er_sai_config_default(&settings, sizeof settings, ER_SAI_TIME_STAMP));
    GIVES(ER_BUFFER, er_sai_init(sai, sizeof *sai, &settings, buffers[0], ER_SAI_MIN_BUFFER_LEN - 1));
    GIVES(ER_SIZE, er_sai_init(sai, sizeof *sai - 1, &settings, buffers[0], ER_SAI_MIN_BUFFER_LEN));
    settings.max_step = 0;
    GIVES(ER_ARGUMENT, er_sai_init(sai, sizeof *sai, &settings, buffers[0], ER_SAI_MIN_BUFFER_LEN));
    settings.max_step = 1;
    OK(er_sai_init(sai, sizeof *sai, &settings, buffers[0], ER_SAI_MIN_BUFFER_LEN));
    GIVES(ER_ARGUMENT, er_sai_start(sai, 0, 2));
    GIVES(ER_ARGUMENT, er_sai_handle(sai, 0, buffers[0], 20));
    GIVES(ER_LENGTH, er_sai_handle(sai, 0, buffers[1], ER_MAX_DATA_LEN + 1));
    OK(er_sai_deinit(sai));
    for (uint32_t fault = 0; fault <= FAULTS; fault++) {
        GIVES(fault > 0 && fault < FAULTS ? ER_OK : ER_ARGUMENT, er_sai_fault_text(fault, text, sizeof text, &len));
    }
}

void test_sai(void) {
    time_stamps();
    execution_cycle();
    wrong_calls();
}
