/* A key module: applies one SUBSET-114 request, writes the answer, and prints its checksum.
 *
 *   keymodule flash.bin obu:4711 kmc:1 261221120000000001.req 261221120000000001.rsp
 *
 * A file stands in for two banks of flash.
 */
#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "posix.h"

/* begin storage */
enum { MEMORY_LEN = ER_STORE_MEMORY_LEN(2000, 2000), BANK_LEN = ER_STORE_BANK_LEN(MEMORY_LEN) };

static int flash;

static int32_t flash_read(void *unused, uint8_t bank, size_t offset, uint8_t *data, size_t len) {
    (void)unused;
    return pread(flash, data, len, (off_t)(bank * BANK_LEN + offset)) == (ssize_t)len ? ER_OK : -1;
}

static int32_t flash_write(void *unused, uint8_t bank, size_t offset, const uint8_t *data, size_t len) {
    (void)unused;
    return pwrite(flash, data, len, (off_t)(bank * BANK_LEN + offset)) == (ssize_t)len ? ER_OK : -1;
}

static int32_t flash_erase(void *unused, uint8_t bank) {
    static const uint8_t blank[BANK_LEN];
    return flash_write(unused, bank, 0, blank, sizeof blank);
}

static int32_t flash_sync(void *unused) {
    (void)unused;
    return fsync(flash) == 0 ? ER_OK : -1;
}

static const er_storage storage = {.size = sizeof storage, .bank_len = BANK_LEN,
    .read = flash_read, .write = flash_write, .erase = flash_erase, .sync = flash_sync};
/* end storage */

int main(int argc, char **argv) {
    static uint8_t request[1 << 17];
    uint8_t checksum[16];
    char text[100];
    er_store_config config = {.size = sizeof config, .method = ER_METHOD_SINGLE};
    FILE *in, *out;
    size_t len;
    if (argc != 6) {
        fprintf(stderr, "usage: keymodule FLASH-FILE ID HOME-KMC REQUEST RESPONSE\n");
        return 2;
    }
    CHECK(er_id_parse(argv[2], strlen(argv[2]), &config.local));
    CHECK(er_id_parse(argv[3], strlen(argv[3]), &config.home_kmc));
    if ((flash = open(argv[1], O_RDWR | O_CREAT, 0600)) < 0 ||
        (lseek(flash, 0, SEEK_END) == 0 && ftruncate(flash, 2 * BANK_LEN) != 0) ||
        !(in = fopen(argv[4], "rb")) || !(out = fopen(argv[5], "wb"))) {
        perror("keymodule");
        return 1;
    }
    len = fread(request, 1, sizeof request, in);
    fclose(in);

    /* begin apply */
    static er_store store;
    static uint8_t memory[MEMORY_LEN];
    er_answer answer = {.size = sizeof answer};
    /* `config` names the entity, its Home KMC and its method. New flash must read as erased. */
    CHECK(er_store_open_or_create(&store, sizeof store, &config, &storage, memory, sizeof memory));
    CHECK(er_store_apply(&store, request, len, 0, &answer));
    CHECK(er_wipe(request, len)); /* It may hold a transport key. */
    /* A refusal is an answer too, and goes into the .rsp file. */
    int failed = fwrite(answer.octets, answer.len, 1, out) != 1 || answer.result != ER_114_PROCESSED;
    /* end apply */

    CHECK(er_114_result_text(answer.result, text, sizeof text, &len));
    fprintf(stderr, "%s\n", text);
    CHECK(er_store_checksum(&store, checksum));
    print_hex(checksum, sizeof checksum);
    CHECK(er_store_deinit(&store));
    return fclose(out) != 0 || failed;
}
