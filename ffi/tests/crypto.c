#include "check.h"

void test_crypto(void) {
    enum { JOBS = 70 };
    static er_mac_job jobs[JOBS];
    static er_mac mac;
    static uint8_t in[32], out[ER_KEY_LEN], ra[8], rb[8];
    uint32_t defects;
    OK(er_self_test());

    /* SUBSET-114 6.5.1.8 */
    from_hex(in, "0123456789ABCDEF 0123456789ABCDEF 0123456789ABCDEF");
    OK(er_key_wrap(KMAC, in, out));
    HOLDS(is_hex(out, 24, "C3CFBCA7E2491782 C3CFBCA7E2491782 C3CFBCA7E2491782"));
    OK(er_key_unwrap(KMAC, out, out));
    HOLDS(is_hex(out + 16, 8, "0123456789ABCDEF"));
    OK(er_key_defects(out, &defects));
    HOLDS(defects == ER_DEFECT_DEGENERATE);

    /* The session key and the AR of the example connection. */
    from_hex(ra, "1FD3A1CE7B87E9B0");
    from_hex(rb, "0F95EF4A6625A90D");
    OK(er_ksmac_derive(KMAC, ra, rb, out));
    from_hex(in, "45C073CF02508AC2 691B1F84F2B309FC AA616C71B63373F3");
    OK(er_key_repair_parity(in));
    for (size_t i = 0; i < ER_KEY_LEN; i++) {
        HOLDS(in[i] == out[i]);
    }
    OK(er_mac_init(&mac, sizeof mac, out));
    from_hex(in, "0004 987654 13");
    OK(er_mac_update(&mac, in, 2));
    OK(er_mac_update(&mac, NULL, 0));
    OK(er_mac_update(&mac, in + 2, 4));
    OK(er_mac_finish(&mac, out));
    HOLDS(is_hex(out, 8, "EEE3A08476925CC6"));
    OK(er_mac_update(&mac, in, 6));
    OK(er_mac_verify(&mac, out));
    OK(er_mac_update(&mac, in, 5));
    GIVES(ER_MAC, er_mac_verify(&mac, out));
    for (size_t i = 0; i < JOBS; i++) {
        jobs[i].size = sizeof *jobs;
        jobs[i].key = &mac;
        jobs[i].data = in;
        jobs[i].len = i == 1 ? sizeof in : 6;
    }
    OK(er_mac_batch(jobs, JOBS));
    HOLDS(is_hex(jobs[JOBS - 1].mac, 8, "EEE3A08476925CC6") && is_hex(jobs[2].mac, 8, "EEE3A08476925CC6"));
    OK(er_mac_verify_batch(jobs, JOBS));
    jobs[1].len = 6;
    GIVES(ER_MAC, er_mac_verify_batch(jobs, JOBS));
    HOLDS(jobs[0].result == ER_OK && jobs[1].result == ER_MAC);
    OK(er_mac_deinit(&mac));
    GIVES(ER_HANDLE, er_mac_batch(jobs, 1));
    HOLDS(is_zero(&mac, sizeof mac));
}

static int32_t stuck(void *context, uint8_t *out, size_t len) {
    (void)context;
    return er_wipe(out, len);
}

static uint64_t still_clock(void *context) {
    (void)context;
    return 0x20261221;
}

void test_random(void) {
    static er_random random;
    static uint8_t out[16];
    OK(er_random_init(&random, sizeof random, stuck, NULL));
    GIVES(ER_SELF_TEST, er_random_fill(&random, out, sizeof out));
    OK(er_random_deinit(&random));
    OK(er_random_init_x931(&random, sizeof random, KMAC, out, still_clock, NULL));
    OK(er_random_test(&random));
    OK(er_random_fill(&random, out, sizeof out));
    HOLDS(!is_zero(out, sizeof out));
    OK(er_random_deinit(&random));
}
