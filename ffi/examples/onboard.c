/* An on-board unit: calls an RBC on loopback, sends three reports and prints each answer.
 *
 *   euroradio listen --id rbc:591/245 --kmac-file kmac.hex --echo &
 *   onboard kmac.hex 7911
 */
#define _POSIX_C_SOURCE 200809L
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "posix.h"

enum { TRAIN = 0x02001267, RBC = 0x0193C0F5, REPORTS = 3 };

static uint8_t answers;

/* begin events */
static void on_event(er_conn *conn, const er_event *event) {
    char text[100];
    size_t len;
    switch (event->kind) {
    case ER_EVENT_DATA: /* Its MAC has passed. */
        print_hex(event->data, event->len);
        answers++;
        /* fall through */
    case ER_EVENT_CONNECTED:
        if (answers < REPORTS) {
            const uint8_t report[] = {0x88, answers};
            CHECK(er_conn_send(conn, now_ms(), report, sizeof report));
        } else {
            CHECK(er_conn_disconnect(conn, now_ms(), 0, 0));
        }
        break;
    case ER_EVENT_REPORT:
    case ER_EVENT_DISCONNECTED:
        CHECK(er_reason_text(event->reason, event->sub_reason, text, sizeof text, &len));
        fprintf(stderr, "%s\n", text);
        break;
    default:
        break;
    }
}
/* end events */

int main(int argc, char **argv) {
    uint8_t kmac[ER_KEY_LEN];
    struct sockaddr_in address = {.sin_family = AF_INET};
    int stream = socket(AF_INET, SOCK_STREAM, 0);
    if (argc != 3) {
        fprintf(stderr, "usage: onboard KMAC-FILE PORT\n");
        return 2;
    }
    read_key(argv[1], kmac);
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address.sin_port = htons((uint16_t)atoi(argv[2]));
    if (connect(stream, (struct sockaddr *)&address, sizeof address) != 0) {
        perror("connect");
        return 1;
    }

    /* begin call */
    static er_conn conn;
    static uint8_t buffer[ER_CONN_BUFFER_LEN];
    er_platform platform = {
        .size = sizeof platform, .context = kmac, .random = system_random, .session_key = one_kmac};
    er_config config;
    CHECK(er_config_default(&config, sizeof config, TRAIN));
    CHECK(er_tcp_init(&conn, sizeof conn, &config, &platform, buffer, sizeof buffer));
    CHECK(er_conn_connect(&conn, now_ms(), RBC, ER_APPLICATION_ETCS_LEVEL_2));
    run_connection(&conn, stream, on_event);
    CHECK(er_conn_deinit(&conn));
    /* end call */

    CHECK(er_wipe(kmac, sizeof kmac));
    return answers == REPORTS ? 0 : 1;
}
