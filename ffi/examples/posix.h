/* What the examples need from POSIX: a clock, randomness, a key file and a socket. */
#ifndef POSIX_H
#define POSIX_H

#include <euroradio.h>

/* Ends the program unless the result is ER_OK. */
#define CHECK(call) check((call), #call)
void check(er_result result, const char *call);

uint64_t now_ms(void);

/* An er_random_fn. */
int32_t system_random(void *context, uint8_t *out, size_t len);

/* Reads 48 hex digits, and checks the key. */
void read_key(const char *path, uint8_t key[ER_KEY_LEN]);

/* An er_session_key_fn whose context is one KMAC for all peers. */
int32_t one_kmac(void *kmac, uint32_t peer, const uint8_t *ra, const uint8_t *rb, uint8_t *ksmac);

typedef void (*event_handler)(er_conn *conn, const er_event *event);

/* Moves octets and time between `conn` and `socket` until the connection is closed. */
void run_connection(er_conn *conn, int socket, event_handler on_event);

void print_hex(const uint8_t *data, size_t len);

#endif
