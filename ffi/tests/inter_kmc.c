/* SUBSET-038. It has no example: these octets were computed from its tables, not by a third party. */
#include "check.h"

enum { ISSUER = KMC, HOLDER = 0x05000002, ONBOARD = 0x02E6A54B, SERIAL = 0xFEDC };
#define MARCH(day, hour) (1425168000u + ((day) - 1) * 86400u + (hour) * 3600u) /* of 2015 */
#define WRAPPED "6E332278DBC0D1DF66CDF1E4859C218E0C60D8A0A23A1518"
#define KKMC1 KMAC

static const struct example {
    uint8_t type, is_request, day, transaction, subtype, refused_type, reason;
    uint64_t until, effective;
    const char *hex;
} EXAMPLES[] = {
    {ER_038_KMAC_EXCHANGE, 1, 20, 1, 0, 0, 0, ER_NEVER, 0,
     "04 02E6A54B 01 010000A9 05000001 05000002 200315 14210315 FFFFFFFF 01" WRAPPED "00FEDC 59328B2E97631B9F"},
    {ER_038_CONF_KMAC_EXCHANGE, 0, 21, 1, 0, 0, 0, 0, 0,
     "05 02E6A54B 01 010000A9 05000002 05000001 210315 01 7DEA5895D320C58D"},
    {ER_038_KMAC_UPDATE, 1, 22, 2, 0, 0, 1, MARCH(25, 18), 0,
     "10 02E6A54B 01 010000A9 05000001 05000002 220315 14210315 18250315 02" WRAPPED "00FEDC 01 C2A18F5D2AC6AC95"},
    {ER_038_CONF_KMAC_UPDATE, 0, 22, 2, 0, 0, 0, 0, 0,
     "11 02E6A54B 01 010000A9 05000002 05000001 220315 02 B20D47DB43B5C07C"},
    {ER_038_KMAC_DELETION, 1, 23, 3, ER_038_REQUEST, 0, 1, 0, MARCH(24, 0),
     "06 02 02E6A54B 01 010000A9 05000001 05000002 230315 240315 03 00FEDC 01 324560783059680D"},
    {ER_038_CONF_KMAC_DELETION, 0, 23, 3, ER_038_REQUEST, 0, 0, 0, 0,
     "07 02 02E6A54B 01 010000A9 05000002 05000001 230315 03 3FAD668613A57D57"},
    {ER_038_KMAC_NEGACK, 0, 23, 3, 0, ER_038_KMAC_DELETION, 4, 0, 0,
     "00 06 02E6A54B 05000002 05000001 230315 03 04 588E82403649BAF5"},
};
enum { EXCHANGE = 0, UPDATE = 2, DELETION = 4, NEGACK = 6 };

static uint8_t kkmc2[ER_KEY_LEN], octets[ER_038_MAX_LEN], peers[256 * 4] = {0x01, 0x00, 0x00, 0xA9};
static er_038_message message = {.size = sizeof message}, got = {.size = sizeof got};
static er_key key = {.size = sizeof key}, got_key = {.size = sizeof got_key};
static size_t len;

static void describe(const struct example *it) {
    message.message_type = it->type;
    message.sender = it->is_request ? ISSUER : HOLDER;
    message.receiver = it->is_request ? HOLDER : ISSUER;
    message.onboard = ONBOARD;
    message.issued = MARCH(it->day, 23) + 3599;
    message.effective = it->effective;
    message.transaction = it->transaction;
    message.subtype = it->subtype;
    message.refused_type = it->refused_type;
    message.reason = it->reason;
    key.issuer = ISSUER;
    key.serial = SERIAL;
    key.from = MARCH(21, 14);
    key.until = it->until;
    key.peers = peers;
    key.peer_count = 1;
    from_hex(key.value, "0123456789ABCDEF 23456789ABCDEF01 456789ABCDEF0123");
    OK(er_key_wrap(kkmc2, key.value, key.value));
}

static er_result sign(void) { return er_038_sign(&message, &key, KKMC1, octets, sizeof octets, &len); }
static er_result verify(void) { return er_038_verify(octets, len, KKMC1, &got, &got_key); }

static void has_the_header(const struct example *it) {
    HOLDS(got.sender == message.sender && got.receiver == message.receiver && got.onboard == ONBOARD);
    HOLDS(got.message_type == it->type && got.transaction == it->transaction && got.issued == MARCH(it->day, 0));
}

static void both_directions(const struct example *it) {
    describe(it);
    GIVES(ER_BUFFER, er_038_sign(&message, &key, KKMC1, NULL, 0, &len));
    OK(er_038_sign(&message, it->type == ER_038_KMAC_NEGACK ? NULL : &key, KKMC1, octets, len, &len));
    HOLDS(is_hex(octets, len, it->hex));

    OK(er_038_inspect_unauthenticated(octets, len, &got, NULL));
    has_the_header(it);
    OK(verify());
    has_the_header(it);
    HOLDS(got.subtype == it->subtype && got.refused_type == it->refused_type);
    HOLDS(got.reason == it->reason && got.effective == it->effective);
    HOLDS(got_key.issuer == (it->is_request ? ISSUER : 0) && got_key.serial == (it->is_request ? SERIAL : 0));
    HOLDS(is_hex(got_key.peers, 4 * got_key.peer_count, it->type == ER_038_KMAC_NEGACK ? "" : "010000A9"));
    if (it->type == ER_038_KMAC_EXCHANGE || it->type == ER_038_KMAC_UPDATE) {
        HOLDS(got_key.from == MARCH(21, 14) && got_key.until == it->until);
        OK(er_key_unwrap(kkmc2, got_key.value, got_key.value));
        HOLDS(is_hex(got_key.value, ER_KEY_LEN, "0123456789ABCDEF 23456789ABCDEF01 456789ABCDEF0123"));
    } else {
        HOLDS(got_key.from == 0 && is_zero(got_key.value, ER_KEY_LEN));
    }

    /* A refusal for a wrong MAC needs the header (038 §8.4.5.1). */
    GIVES(ER_MAC, er_038_verify(octets, len, kkmc2, &got, &got_key));
    has_the_header(it);
    HOLDS(got.reason == 0);
    while (len-- > 0) {
        GIVES(ER_MALFORMED, verify());
        HOLDS(got.sender == 0 && got.issued == 0);
    }
}

static void limits(void) {
    describe(&EXAMPLES[UPDATE]);
    key.peer_count = 255;
    key.serial = 0xFFFFFF;
    message.reason = 200;
    OK(sign());
    OK(verify());
    HOLDS(len == ER_038_MAX_LEN && got_key.peer_count == 255 && got_key.serial == 0xFFFFFF && got.reason == 200);
    key.peers = NULL;
    key.peer_count = 0;
    OK(sign());
    OK(verify());
    HOLDS(len == 62 && got_key.peer_count == 0);

    /* A notification goes to the key's issuer (038 §7.2.8.4). */
    describe(&EXAMPLES[DELETION]);
    message.subtype = ER_038_NOTIFICATION;
    GIVES(ER_ARGUMENT, sign());
    message.sender = HOLDER;
    message.receiver = ISSUER;
    OK(sign());
    OK(verify());
    HOLDS(got.subtype == ER_038_NOTIFICATION && got_key.issuer == ISSUER);

    /* The sender is told even if the period makes no sense. */
    len = from_hex(octets, EXAMPLES[EXCHANGE].hex);
    octets[21] = 0x24;
    GIVES(ER_MALFORMED, er_038_inspect_unauthenticated(octets, len, &got, &got_key));
    HOLDS(got.sender == ISSUER);
    GIVES(ER_MAC, verify());
}

#define REFUSES(result, example, change) (describe(&EXAMPLES[example]), (change), GIVES(result, sign()))

static void wrong_calls(void) {
    REFUSES(ER_ARGUMENT, EXCHANGE, message.message_type = 1);
    REFUSES(ER_ARGUMENT, EXCHANGE, message.transaction = 0);
    REFUSES(ER_ARGUMENT, EXCHANGE, message.issued = 0);
    REFUSES(ER_ARGUMENT, EXCHANGE, key.issuer = HOLDER);
    REFUSES(ER_ARGUMENT, EXCHANGE, key.serial = 0x1000000);
    REFUSES(ER_ARGUMENT, EXCHANGE, key.until = key.from);
    REFUSES(ER_ARGUMENT, DELETION, key.peer_count = 256);
    REFUSES(ER_ARGUMENT, DELETION, message.subtype = 3);
    REFUSES(ER_ARGUMENT, DELETION, message.effective = UINT64_MAX);
    REFUSES(ER_ARGUMENT, NEGACK, message.refused_type = ER_038_CONF_KMAC_UPDATE);
    REFUSES(ER_NULL, EXCHANGE, key.peers = NULL);

    describe(&EXAMPLES[EXCHANGE]);
    OK(sign());
    GIVES(ER_NULL, er_038_sign(&message, NULL, KKMC1, octets, sizeof octets, &len));
    GIVES(ER_NULL, er_038_sign(&message, &key, NULL, octets, sizeof octets, &len));
    GIVES(ER_NULL, er_038_verify(octets, len, NULL, &got, NULL));
    GIVES(ER_NULL, er_038_inspect_unauthenticated(octets, len, NULL, NULL));
    got_key.size = message.size = 0;
    GIVES(ER_SIZE, verify());
    GIVES(ER_SIZE, sign());
}

void test_inter_kmc(void) {
    from_hex(kkmc2, "10131516191A1C1F 20232526292A2C2F 01020407080B0D0E");
    for (size_t i = 0; i < sizeof EXAMPLES / sizeof *EXAMPLES; i++) {
        both_directions(&EXAMPLES[i]);
    }
    limits();
    wrong_calls();
}
