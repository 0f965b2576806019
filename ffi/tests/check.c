#include "check.h"

const uint8_t KMAC[ER_KEY_LEN] = {0x01, 0x02, 0x04, 0x07, 0x08, 0x0B, 0x0D, 0x0E,
                                  0x10, 0x13, 0x15, 0x16, 0x19, 0x1A, 0x1C, 0x1F,
                                  0x20, 0x23, 0x25, 0x26, 0x29, 0x2A, 0x2C, 0x2F};

static int digit(char it) { return it <= '9' ? it - '0' : it - 'A' + 10; }

size_t from_hex(uint8_t *data, const char *hex) {
    size_t len = 0;
    for (; *hex; hex++) {
        if (*hex != ' ') {
            data[len++] = (uint8_t)(digit(hex[0]) << 4 | digit(hex[1]));
            hex++;
        }
    }
    return len;
}

int is_hex(const uint8_t *data, size_t len, const char *hex) {
    static uint8_t expected[256];
    int equal = from_hex(expected, hex) == len;
    while (equal && len-- > 0) {
        equal = data[len] == expected[len];
    }
    return equal;
}

int is_zero(const void *memory, size_t len) {
    while (len > 0 && ((const uint8_t *)memory)[len - 1] == 0) {
        len--;
    }
    return len == 0;
}

static int32_t nonce(void *hex, uint8_t *out, size_t len) {
    return len == ER_NONCE_LEN && from_hex(out, hex) == len ? ER_OK : ER_PLATFORM;
}

static int32_t session_key(void *hex, uint32_t peer, const uint8_t *ra, const uint8_t *rb,
                           uint8_t *ksmac) {
    (void)hex;
    return peer == TRAIN || peer == RBC ? er_ksmac_derive(KMAC, ra, rb, ksmac) : ER_NO_KEY;
}

static char ra[] = "1FD3A1CE7B87E9B0", rb[] = "0F95EF4A6625A90D";
const er_platform train_platform = {sizeof(er_platform), rb, nonce, session_key, NULL};
const er_platform rbc_platform = {sizeof(er_platform), ra, nonce, session_key, NULL};
