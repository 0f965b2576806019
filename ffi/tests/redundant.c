#include "check.h"

static er_redundant ends[2];
static uint8_t buffers[2][ER_REDUNDANT_BUFFER_LEN];
static er_order order = {.size = sizeof order};
static er_event events[2] = {{.size = sizeof(er_event)}, {.size = sizeof(er_event)}};
static int is_cut[2], delivered;

/* Carries out what `from` orders, and tells whether there was anything. */
static int carry(int from) {
    static er_order queue[4];
    er_redundant *to = &ends[1 - from];
    size_t count = 0, consumed;
    while (er_redundant_poll_order(&ends[from], &order) == ER_OK) queue[count++] = order;
    if (er_redundant_poll_event(&ends[from], &events[from]) == ER_OK) delivered += events[from].kind == ER_EVENT_DATA;
    /* The other end answers a packet at once, so it can take only the first copy for now. */
    for (size_t i = 0; i < count; i++) {
        if (is_cut[queue[i].link]) continue;
        if (queue[i].kind == ER_ORDER_OPEN) OK(er_redundant_listen(to, 0, queue[i].link));
        if (queue[i].kind != ER_ORDER_WRITE) continue;
        HOLDS(queue[i].data[6] == (queue[i].link == 0));
        er_result result = er_redundant_handle(to, 0, queue[i].link, queue[i].data, queue[i].len, &consumed);
        HOLDS(result == ER_OK ? consumed == queue[i].len : result == ER_BUSY && queue[i].link == 1);
    }
    return count > 0;
}

static void settle(void) {
    while (carry(0) | carry(1)) {}
}

void test_redundant(void) {
    static er_config config;
    static er_redundancy redundancy;
    static er_status status = {.size = sizeof status};
    static const uint8_t one[] = {1};
    uint64_t deadline;
    uint8_t state;
    OK(er_redundancy_default(&redundancy, sizeof redundancy));
    OK(er_config_default(&config, sizeof config, TRAIN));
    GIVES(ER_BUFFER, er_redundant_init(&ends[0], sizeof ends[0], &config, &redundancy, &train_platform, buffers[0], 4223));
    OK(er_redundant_init(&ends[0], sizeof ends[0], &config, &redundancy, &train_platform, buffers[0], sizeof buffers[0]));
    config.local = RBC;
    OK(er_redundant_init(&ends[1], sizeof ends[1], &config, &redundancy, &rbc_platform, buffers[1], sizeof buffers[1]));

    OK(er_redundant_connect(&ends[0], 0, RBC, 0x10));
    GIVES(ER_BUSY, er_redundant_handle_timeout(&ends[0], 0));
    settle();
    HOLDS(events[1].kind == ER_EVENT_INCOMING && events[1].peer == TRAIN);
    OK(er_redundant_accept(&ends[1], 0));
    settle();
    HOLDS(events[0].kind == ER_EVENT_CONNECTED);

    is_cut[0] = 1;
    OK(er_redundant_handle_closed(&ends[0], 0, 0, 1));
    settle();
    OK(er_redundant_send(&ends[0], 0, one, 1));
    settle();
    HOLDS(delivered == 1 && is_hex(order.data + 10, order.len - 10, "0A 01 A83B928FF74660CA"));
    OK(er_redundant_deadline(&ends[0], &deadline));
    OK(er_redundant_handle_timeout(&ends[0], deadline));
    settle();
    OK(er_redundant_link_state(&ends[0], 0, &state));
    HOLDS(deadline == 1000 && order.kind == ER_ORDER_OPEN && state == 1);
    GIVES(ER_ARGUMENT, er_redundant_link_state(&ends[0], 2, &state));

    OK(er_redundant_disconnect(&ends[0], 0, 0, 7));
    settle();
    OK(er_redundant_status(&ends[1], &status));
    HOLDS(events[1].kind == ER_EVENT_DISCONNECTED && events[1].sub_reason == 7 && status.transport_state == 0);
    OK(er_redundant_deinit(&ends[0]));
    OK(er_redundant_deinit(&ends[1]));
    HOLDS(is_zero(ends, sizeof ends) && is_zero(buffers, sizeof buffers));
}
