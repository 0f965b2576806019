/* What a DT of 64 octets costs through the C ABI, against the MAC over its 70 octets alone.
 * Run it with `make -C ffi bench`. Each figure is the best of 1,001 interleaved runs. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "../ffi/examples/posix.h"

enum { RUNS = 1001, MESSAGES = 200, LEN = 64, PACKET = 10 + 1 + LEN + ER_MAC_LEN };

static er_conn ends[2];
static er_transmit transmit = {.size = sizeof transmit};
static er_event event = {.size = sizeof event};

static double now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static void keep_best(double *best, double start) {
    double each = (now_ns() - start) / MESSAGES;
    *best = each < *best ? each : *best;
}

int main(void) {
    static uint8_t buffers[2][ER_CONN_BUFFER_LEN], kmac[ER_KEY_LEN] = {1, 2, 3}, text[LEN + 6];
    static uint8_t packets[MESSAGES][PACKET];
    static er_mac mac;
    er_platform platform = {sizeof platform, kmac, system_random, one_kmac, NULL};
    double alone = 1e9, send = 1e9, receive = 1e9;
    size_t consumed;
    for (uint32_t end = 0; end < 2; end++) {
        er_config config;
        CHECK(er_config_default(&config, sizeof config, (2 - end) << 24));
        CHECK(er_tcp_init(&ends[end], sizeof *ends, &config, &platform, buffers[end], sizeof *buffers));
    }
    CHECK(er_mac_init(&mac, sizeof mac, kmac));
    CHECK(er_conn_listen(&ends[1], 0));
    CHECK(er_conn_connect(&ends[0], 0, 1 << 24, 0x10));
    for (int from = 0; er_conn_poll_transmit(&ends[from], &transmit) == ER_OK; from = !from) {
        CHECK(er_conn_handle(&ends[!from], 0, transmit.data, transmit.len, &consumed));
        if (er_conn_poll_event(&ends[!from], &event) == ER_OK && event.kind == ER_EVENT_INCOMING) {
            CHECK(er_conn_accept(&ends[1], 0));
        }
    }

    for (int run = 0; run < RUNS; run++) {
        double start = now_ns();
        for (int i = 0; i < MESSAGES; i++) {
            CHECK(er_mac_update(&mac, text, sizeof text));
            CHECK(er_mac_finish(&mac, packets[i]));
        }
        keep_best(&alone, start);
        start = now_ns();
        for (int i = 0; i < MESSAGES; i++) {
            CHECK(er_conn_send(&ends[0], 0, text, LEN));
            CHECK(er_conn_poll_transmit(&ends[0], &transmit));
            memcpy(packets[i], transmit.data, PACKET);
        }
        keep_best(&send, start);
        start = now_ns();
        for (int i = 0; i < MESSAGES; i++) {
            CHECK(er_conn_handle(&ends[1], 0, packets[i], PACKET, &consumed));
            CHECK(er_conn_poll_event(&ends[1], &event));
            CHECK(event.kind == ER_EVENT_DATA ? ER_OK : ER_MAC);
        }
        keep_best(&receive, start);
    }
    printf("MAC alone %.0f ns; send %.0f ns, %+.1f %%; receive %.0f ns, %+.1f %%\n", alone, send,
           100 * (send / alone - 1), receive, 100 * (receive / alone - 1));
    return 0;
}
