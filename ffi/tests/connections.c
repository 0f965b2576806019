#include "check.h"

#define AU1 "42 987654 01 0F95EF4A6625A90D"
#define AU2 "25 123456 01 1FD3A1CE7B87E9B0 21FCBBC7D0862E09"
#define AU3 "06 171DED14812B31FC"
#define AR "13 EEE3A08476925CC6"

static er_conn train, rbc;
static uint8_t buffers[2][ER_CONN_BUFFER_LEN];
static er_config config;
static er_transmit transmit = {.size = sizeof transmit};
static er_event event = {.size = sizeof event};
static const uint8_t one[] = {1};

typedef er_result init_fn(er_conn *, size_t, const er_config *, const er_platform *, uint8_t *, size_t);

static void open_both(init_fn *init, const er_platform *on_board) {
    OK(er_config_default(&config, sizeof config, TRAIN));
    config.high_priority = ER_HIGH_PRIORITY_RECEIVE_UNAUTHENTICATED;
    OK(init(&train, sizeof train, &config, on_board, buffers[0], ER_CONN_BUFFER_LEN));
    config.local = RBC;
    config.high_priority = ER_HIGH_PRIORITY_SEND;
    OK(init(&rbc, sizeof rbc, &config, &rbc_platform, buffers[1], ER_CONN_BUFFER_LEN));
}

static void release_both(void) {
    OK(er_conn_deinit(&train));
    OK(er_conn_deinit(&rbc));
    HOLDS(is_zero(&train, sizeof train) && is_zero(buffers, sizeof buffers));
}

static int tells(er_conn *conn, uint32_t kind) {
    return er_conn_poll_event(conn, &event) == ER_OK && event.kind == kind;
}

/* Hands what `from` sends to the other end, if it is what `hex` spells. */
static er_result indicate(er_conn *from, uint32_t kind, const char *hex) {
    static er_indication it = {.size = sizeof it, .called = RBC, .application = 0x10};
    OK(er_conn_poll_transmit(from, &transmit));
    HOLDS(transmit.kind == kind && is_hex(transmit.data, transmit.len, hex));
    it.kind = kind;
    it.data = transmit.data;
    it.len = transmit.len;
    return er_sl_indicate(from == &train ? &rbc : &train, 0, &it);
}

void test_safety_layer(void) {
    static er_status status = {.size = sizeof status};
    static er_sapdu sapdu = {.size = sizeof sapdu};
    uint64_t deadline;
    open_both(er_sl_init, &train_platform);
    OK(er_conn_connect(&train, 5, RBC, 0x10));
    OK(er_conn_deadline(&train, &deadline));
    HOLDS(deadline == 40005);
    OK(indicate(&train, ER_T_CONNECT, AU1));
    OK(indicate(&rbc, ER_T_ACCEPT, AU2));
    OK(er_sapdu_inspect_unauthenticated(transmit.data, transmit.len, &sapdu));
    HOLDS(sapdu.message_type == 2 && sapdu.id == RBC && is_hex(sapdu.mac, 8, "21FCBBC7D0862E09"));
    OK(indicate(&train, ER_T_DATA, AU3));
    HOLDS(tells(&rbc, ER_EVENT_INCOMING) && event.peer == TRAIN && event.application == 0x10);
    OK(er_conn_accept(&rbc, 0));
    OK(indicate(&rbc, ER_T_DATA, AR));
    HOLDS(tells(&train, ER_EVENT_CONNECTED) && event.peer == RBC);
    GIVES(ER_NONE, er_conn_deadline(&train, &deadline));
    OK(er_conn_status(&train, &status));
    HOLDS(status.state == ER_STATE_DATA);

    OK(er_conn_send(&train, 0, one, 1));
    OK(indicate(&train, ER_T_DATA, "0A 01 A83B928FF74660CA"));
    HOLDS(tells(&rbc, ER_EVENT_DATA) && is_hex(event.data, event.len, "01"));
    OK(er_conn_send_high_priority(&rbc, 0, event.data, event.len));
    OK(indicate(&rbc, ER_T_HIGH_PRIORITY_DATA, "01"));
    HOLDS(tells(&train, ER_EVENT_UNAUTHENTICATED_HIGH_PRIORITY_DATA));

    OK(er_conn_disconnect(&train, 0, 0, 7));
    OK(indicate(&train, ER_T_DISCONNECT, "10 00 07"));
    HOLDS(tells(&rbc, ER_EVENT_DISCONNECTED) && event.origin == ER_ORIGIN_PEER && event.sub_reason == 7);
    release_both();
}

static int des_calls_left;

/* Single DES is triple DES with one key three times. */
static int32_t hardware_des(void *context, const uint8_t *key, uint8_t decrypt, uint8_t *block) {
    static uint8_t keys[ER_KEY_LEN], blocks[ER_KEY_LEN];
    (void)context;
    GIVES(ER_BUSY, er_conn_deinit(&train));
    for (size_t i = 0; i < ER_KEY_LEN; i++) {
        keys[i] = key[i % 8];
        blocks[i] = block[i % 8];
    }
    OK((decrypt ? er_key_unwrap : er_key_wrap)(keys, blocks, blocks));
    for (size_t i = 0; i < 8; i++) {
        block[i] = blocks[i];
    }
    return des_calls_left-- > 0 ? ER_OK : ER_PLATFORM;
}

void test_hardware_des(void) {
    static er_platform platform;
    platform = train_platform;
    platform.des = hardware_des;
    /* Checking AU2 takes 6 blocks, and signing AU3 takes 5. */
    for (int calls = 10; calls <= 11; calls++) {
        des_calls_left = calls;
        open_both(er_sl_init, &platform);
        OK(er_conn_connect(&train, 0, RBC, 0x10));
        OK(indicate(&train, ER_T_CONNECT, AU1));
        if (calls == 11) {
            OK(indicate(&rbc, ER_T_ACCEPT, AU2));
            OK(indicate(&train, ER_T_DATA, AU3));
        } else {
            GIVES(ER_PLATFORM, indicate(&rbc, ER_T_ACCEPT, AU2));
            GIVES(ER_NONE, er_conn_poll_transmit(&train, &transmit));
            GIVES(ER_PLATFORM, er_conn_handle_timeout(&train, 0));
        }
        release_both();
    }
}

/* Moves what `from` writes to the other end, octet by octet, with `flip` on the last one. */
static void carry(er_conn *from, const char *hex, uint8_t flip) {
    OK(er_conn_poll_transmit(from, &transmit));
    HOLDS(!hex || is_hex(transmit.data, transmit.len, hex));
    for (size_t i = 0, consumed; i < transmit.len; i++) {
        uint8_t octet = transmit.data[i] ^ (i + 1 == transmit.len ? flip : 0);
        OK(er_conn_handle(from == &train ? &rbc : &train, 0, &octet, 1, &consumed));
        HOLDS(consumed == 1);
    }
}

void test_tcp(void) {
    static uint8_t longest[ER_MAX_DATA_LEN];
    uint32_t count;
    open_both(er_tcp_init, &train_platform);
    OK(er_conn_listen(&rbc, 0));
    OK(er_conn_connect(&train, 0, RBC, 0x10));
    carry(&train, "001E0110000001015627 02987654 01123456 03" AU1, 0);
    carry(&rbc, "0021011000000102B520 01123456" AU2, 0);
    carry(&train, "0011011000010103CBBC" AU3, 0);
    HOLDS(tells(&rbc, ER_EVENT_INCOMING));
    OK(er_conn_accept(&rbc, 0));
    carry(&rbc, "0011011000010103CBBC" AR, 0);
    HOLDS(tells(&train, ER_EVENT_CONNECTED));

    OK(er_conn_send(&train, 0, longest, sizeof longest));
    carry(&train, NULL, 0);
    HOLDS(tells(&rbc, ER_EVENT_DATA) && event.len == sizeof longest && event.peer == TRAIN);
    OK(er_conn_send(&rbc, 0, event.data, event.len));
    carry(&rbc, NULL, 1);
    HOLDS(tells(&train, ER_EVENT_REPORT) && event.reason == 4 && event.sub_reason == 1);
    OK(er_conn_rejections(&train, event.cause, &count));
    HOLDS(count == 1);
    GIVES(ER_UNSUPPORTED, er_conn_send_high_priority(&rbc, 0, one, 1));

    OK(er_conn_handle_closed(&train, 0, 5));
    HOLDS(tells(&train, ER_EVENT_DISCONNECTED) && event.origin == ER_ORIGIN_TRANSPORT);
    release_both();
}

static er_result ale_init(er_conn *conn, size_t size, const er_config *settings,
                          const er_platform *unused, uint8_t *buffer, size_t len) {
    (void)unused;
    return er_ale_only_init(conn, size, settings, buffer, len);
}

void test_ale(void) {
    static er_ale_packet packet = {.size = sizeof packet};
    static er_tcp_settings tcp = {.size = sizeof tcp};
    static char name[19];
    uint8_t connect, remember;
    size_t len;
    open_both(ale_init, NULL);
    OK(er_conn_listen(&rbc, 0));
    OK(er_ale_connect(&train, 0, RBC, 0x1B, one, 1));
    carry(&train, NULL, 0);
    OK(er_ale_inspect(transmit.data, transmit.len, &packet));
    HOLDS(packet.packet_type == 1 && packet.called == RBC && packet.service_class == 3);
    HOLDS(tells(&rbc, ER_EVENT_INCOMING) && event.application == 0x1B && event.len == 1);
    OK(er_ale_accept(&rbc, 0, NULL, 0));
    carry(&rbc, NULL, 0);
    HOLDS(tells(&train, ER_EVENT_CONNECTED) && event.peer == RBC);
    OK(er_ale_disconnect(&train, 0, one, 1));
    carry(&train, NULL, 0);
    HOLDS(transmit.kind == ER_WRITE_LAST && tells(&rbc, ER_EVENT_DISCONNECTED) && event.len == 1);
    release_both();

    OK(er_dns_name(0x0193C0F5, name, sizeof name, &len));
    HOLDS(len == 19 && name[2] == '9' && name[4] == 'c' && name[18] == 0);
    OK(er_dns_settings((const uint8_t *)"tp=10,2,,11,1416;", 17, &tcp));
    HOLDS(tcp.keep_alive_idle_s == 10 && tcp.keep_alive_probes == 3 && !tcp.circuit_switched);
    OK(er_dns_choose_mode(ER_MODE_PACKET, ER_MODE_CIRCUIT, &connect, &remember));
    HOLDS(connect == ER_MODE_NONE && remember == ER_MODE_CIRCUIT);
}
