#include "check.h"

static er_conn train, rbc;
/* The second buffer starts at an odd address. */
static uint8_t buffers[2][ER_CIRCUIT_BUFFER_LEN + 1];
static uint8_t message[ER_MAX_DATA_LEN];
static er_config config;
static er_circuit_config circuit;
static er_transmit transmit = {.size = sizeof transmit};
static er_event event = {.size = sizeof event};
static int hang_ups;

static er_result init(er_conn *conn, size_t len) {
    int is_rbc = conn == &rbc;
    OK(er_config_default(&config, sizeof config, is_rbc ? RBC : TRAIN));
    config.high_priority = is_rbc ? ER_HIGH_PRIORITY_SEND : ER_HIGH_PRIORITY_RECEIVE_UNAUTHENTICATED;
    return er_circuit_init(conn, sizeof *conn, &config, &circuit,
                           is_rbc ? &rbc_platform : &train_platform, buffers[is_rbc], len);
}

/* Carries one frame, if there is one. */
static int carry(er_conn *from, er_conn *to) {
    size_t consumed;
    OK(er_circuit_line_free(from, 0));
    if (er_conn_poll_transmit(from, &transmit) == ER_NONE) {
        return 0;
    }
    if (transmit.kind == ER_CLOSE) {
        hang_ups++;
        return 0;
    }
    OK(er_conn_handle(to, 0, transmit.data, transmit.len, &consumed));
    HOLDS(transmit.kind == ER_WRITE && consumed == transmit.len);
    return 1;
}

/* Runs the line until `conn` has an event, and gives its kind; 0 if the line falls quiet. */
static uint32_t next_event(er_conn *conn) {
    er_conn *peer = conn == &train ? &rbc : &train;
    while (er_conn_poll_event(conn, &event) == ER_NONE) {
        if (!carry(conn, peer) && !carry(peer, conn)) {
            return 0;
        }
    }
    return event.kind;
}

void test_circuit(void) {
    static er_status status = {.size = sizeof status};
    uint64_t deadline;
    OK(er_circuit_config_default(&circuit, sizeof circuit));
    GIVES(ER_BUFFER, init(&train, ER_CIRCUIT_BUFFER_LEN - 1));
    circuit.window = 62;
    GIVES(ER_ARGUMENT, init(&train, ER_CIRCUIT_BUFFER_LEN));
    circuit.window = 15;
    OK(init(&train, ER_CIRCUIT_BUFFER_LEN));
    OK(init(&rbc, ER_CIRCUIT_BUFFER_LEN));

    OK(er_conn_listen(&rbc, 0));
    OK(er_conn_connect(&train, 0, RBC, 0x10));
    HOLDS(carry(&train, &rbc) && is_hex(transmit.data, transmit.len, "7E 01 7F EF9D 7E"));
    OK(er_conn_deadline(&train, &deadline));
    HOLDS(deadline == 1500);
    HOLDS(next_event(&rbc) == ER_EVENT_INCOMING && event.peer == TRAIN);
    OK(er_conn_accept(&rbc, 0));
    HOLDS(next_event(&train) == ER_EVENT_CONNECTED && event.peer == RBC);

    /* The queue holds two of the largest messages. */
    message[sizeof message - 1] = 0x7E;
    OK(er_conn_send(&train, 0, message, sizeof message));
    OK(er_conn_send(&train, 0, message, sizeof message));
    GIVES(ER_BUSY, er_conn_send(&train, 0, message, 1));
    GIVES(ER_ARGUMENT, er_conn_send(&rbc, 0, buffers[1] + 5000, 1));
    HOLDS(next_event(&rbc) == ER_EVENT_DATA && next_event(&rbc) == ER_EVENT_DATA);
    OK(er_conn_send(&rbc, 0, event.data, event.len));
    OK(er_conn_send_high_priority(&rbc, 0, event.data + event.len - 1, 1));
    HOLDS(next_event(&train) == ER_EVENT_UNAUTHENTICATED_HIGH_PRIORITY_DATA);
    HOLDS(is_hex(event.data, event.len, "7E"));
    HOLDS(next_event(&train) == ER_EVENT_DATA && event.len == sizeof message);
    HOLDS(event.data[event.len - 1] == 0x7E);

    OK(er_conn_disconnect(&train, 0, 0, 7));
    HOLDS(next_event(&rbc) == ER_EVENT_DISCONNECTED && event.sub_reason == 7);
    HOLDS(next_event(&rbc) == 0 && hang_ups == 2);
    OK(er_conn_status(&train, &status));
    HOLDS(status.state == ER_STATE_IDLE && status.transport_state == 0);

    OK(er_conn_connect(&train, 0, RBC, 0x10));
    OK(er_conn_handle_closed(&train, 0, 2));
    OK(er_conn_poll_event(&train, &event));
    HOLDS(event.origin == ER_ORIGIN_TRANSPORT && event.reason == 1 && event.sub_reason == 2);
    OK(er_conn_deinit(&train));
    OK(er_conn_deinit(&rbc));
    HOLDS(is_zero(&train, sizeof train) && is_zero(buffers, sizeof buffers));
}
