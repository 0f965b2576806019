/* An RBC: answers one train on loopback, and sends each of its messages back.
 *
 *   rbc kmac.hex 7911 &
 *   echo 0102 | euroradio connect --id obu:4711 --peer rbc:591/245 --kmac-file kmac.hex
 */
#define _POSIX_C_SOURCE 200809L
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "posix.h"

enum { RBC = 0x0193C0F5 };

static void on_event(er_conn *conn, const er_event *event) {
    if (event->kind == ER_EVENT_INCOMING) {
        fprintf(stderr, "%08lX has proved who it is\n", (unsigned long)event->peer);
        CHECK(er_conn_accept(conn, now_ms()));
    } else if (event->kind == ER_EVENT_DATA) {
        CHECK(er_conn_send(conn, now_ms(), event->data, event->len));
    }
}

int main(int argc, char **argv) {
    static er_conn conn;
    static uint8_t buffer[ER_CONN_BUFFER_LEN], kmac[ER_KEY_LEN];
    er_platform platform = {
        .size = sizeof platform, .context = kmac, .random = system_random, .session_key = one_kmac};
    er_config config;
    struct sockaddr_in address = {.sin_family = AF_INET};
    socklen_t address_len = sizeof address;
    int door = socket(AF_INET, SOCK_STREAM, 0), stream;
    if (argc != 3) {
        fprintf(stderr, "usage: rbc KMAC-FILE PORT\n");
        return 2;
    }
    read_key(argv[1], kmac);
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address.sin_port = htons((uint16_t)atoi(argv[2]));
    if (bind(door, (struct sockaddr *)&address, sizeof address) != 0 || listen(door, 1) != 0 ||
        getsockname(door, (struct sockaddr *)&address, &address_len) != 0) {
        perror("listen");
        return 1;
    }
    fprintf(stderr, "listening on 127.0.0.1:%u\n", ntohs(address.sin_port));

    CHECK(er_config_default(&config, sizeof config, RBC));
    CHECK(er_tcp_init(&conn, sizeof conn, &config, &platform, buffer, sizeof buffer));
    if ((stream = accept(door, NULL, NULL)) < 0) {
        perror("accept");
        return 1;
    }
    CHECK(er_conn_listen(&conn, now_ms()));
    run_connection(&conn, stream, on_event);
    CHECK(er_conn_deinit(&conn));
    CHECK(er_wipe(kmac, sizeof kmac));
    return 0;
}
