#define _POSIX_C_SOURCE 200809L
#include "posix.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

void check(er_result result, const char *call) {
    if (result != ER_OK) {
        fprintf(stderr, "%s: %s\n", call, er_result_text(result));
        exit(EXIT_FAILURE);
    }
}

/* begin platform */
uint64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

int32_t system_random(void *context, uint8_t *out, size_t len) {
    (void)context;
    return getrandom(out, len, 0) == (ssize_t)len ? ER_OK : ER_PLATFORM;
}

int32_t one_kmac(void *kmac, uint32_t peer, const uint8_t *ra, const uint8_t *rb, uint8_t *ksmac) {
    (void)peer;
    return er_ksmac_derive(kmac, ra, rb, ksmac);
}
/* end platform */

void read_key(const char *path, uint8_t key[ER_KEY_LEN]) {
    FILE *file = fopen(path, "r");
    size_t len = 0;
    uint32_t defects = 0;
    while (file && len < ER_KEY_LEN && fscanf(file, "%2hhx", &key[len]) == 1) {
        len++;
    }
    if (len < ER_KEY_LEN || er_key_defects(key, &defects) != ER_OK || defects != 0) {
        fprintf(stderr, "%s does not hold a sound key as 48 hex digits\n", path);
        exit(EXIT_FAILURE);
    }
    fclose(file);
}

void print_hex(const uint8_t *data, size_t len) {
    for (size_t i = 0; i < len; i++) {
        printf("%02X", data[i]);
    }
    printf("\n");
    fflush(stdout);
}

/* A failure shows at the next read. */
static void write_all(int socket, const uint8_t *data, size_t len) {
    ssize_t written;
    while (len > 0 && (written = send(socket, data, len, MSG_NOSIGNAL)) > 0) {
        data += written;
        len -= (size_t)written;
    }
}

/* begin drain */
/* After every input: first what goes down, then what goes up. Returns 0 once the stream is over. */
static int drain(er_conn *conn, int socket, event_handler on_event) {
    er_transmit transmit = {.size = sizeof transmit};
    er_event event = {.size = sizeof event};
    int open = 1;
    for (;;) {
        if (er_conn_poll_transmit(conn, &transmit) == ER_OK) {
            write_all(socket, transmit.data, transmit.len);
            if (transmit.kind == ER_WRITE_LAST) {
                shutdown(socket, SHUT_WR);
            } else if (transmit.kind == ER_RESET) {
                struct linger at_once = {.l_onoff = 1, .l_linger = 0};
                setsockopt(socket, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
            }
            open = transmit.kind != ER_CLOSE && transmit.kind != ER_RESET;
        } else if (er_conn_poll_event(conn, &event) == ER_OK) {
            on_event(conn, &event); /* It may make one request. */
        } else {
            return open;
        }
    }
}
/* end drain */

/* begin loop */
void run_connection(er_conn *conn, int socket, event_handler on_event) {
    uint8_t input[512];
    size_t len = 0, done = 0;
    while (drain(conn, socket, on_event)) {
        struct pollfd readable = {.fd = socket, .events = POLLIN};
        uint64_t now = now_ms(), deadline;
        int wait = -1;
        if (er_conn_deadline(conn, &deadline) == ER_OK) {
            wait = deadline > now ? (int)(deadline - now) : 0;
        }
        if (done < len) {
            size_t consumed;
            CHECK(er_conn_handle(conn, now, input + done, len - done, &consumed));
            done += consumed;
        } else if (poll(&readable, 1, wait) <= 0) {
            CHECK(er_conn_handle_timeout(conn, now_ms()));
        } else {
            ssize_t got = read(socket, input, sizeof input);
            len = got > 0 ? (size_t)got : 0;
            done = 0;
            if (got <= 0) {
                CHECK(er_conn_handle_closed(conn, now_ms(), 5));
            }
        }
    }
    close(socket);
}
/* end loop */
