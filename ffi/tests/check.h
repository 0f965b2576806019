/* The tests need no C library, so that they also run on bare metal. */
#ifndef CHECK_H
#define CHECK_H

#include <euroradio.h>

enum { RBC = 0x01123456, TRAIN = 0x02987654, KMC = 0x05000001 };

/* Given by the runner. It does not return. */
void fail(const char *file, int line);

#define HOLDS(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__))
#define GIVES(result, call) HOLDS((call) == (result))
#define OK(call) GIVES(ER_OK, call)

/* The key of SUBSET-037 Annex E. */
extern const uint8_t KMAC[ER_KEY_LEN];

/* Whether `len` octets are those that `hex` spells, in capitals and with any spaces. */
int is_hex(const uint8_t *data, size_t len, const char *hex);
size_t from_hex(uint8_t *data, const char *hex);
int is_zero(const void *memory, size_t len);

/* The nonces of the example connection, and session keys from KMAC. */
extern const er_platform train_platform, rbc_platform;

void test_crypto(void);
void test_safety_layer(void);
void test_hardware_des(void);
void test_tcp(void);
void test_ale(void);
void test_redundant(void);
void test_circuit(void);
void test_sai(void);
void test_offline(void);
void test_online(void);
void test_inter_kmc(void);
void test_random(void);
void test_misuse(void);

/* For X(name) in turn. */
#define EACH_TEST(X) \
    X(crypto) X(safety_layer) X(hardware_des) X(tcp) X(ale) X(offline) X(online) \
    X(redundant) X(circuit) X(sai) X(inter_kmc) X(random) X(misuse)

#endif
