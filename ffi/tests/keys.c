#include "check.h"

enum { MEMORY = ER_STORE_MEMORY_LEN(120, 120), BANK = ER_STORE_BANK_LEN(MEMORY), KEYS = 110 };
#define FROM_2015 1426946400u /* 2015-03-21T14:00Z */

static er_store store;
static uint8_t memory[MEMORY], banks[2][BANK], octets[200], rbc_id[4] = {0x01, 0x12, 0x34, 0x56};
static er_store_config config = {sizeof config, TRAIN, KMC, ER_METHOD_SINGLE};
static er_store_state state = {.size = sizeof state};
static er_key keys[KEYS], key = {.size = sizeof key};
static int flash_works;

static int32_t flash_read(void *context, uint8_t bank, size_t offset, uint8_t *data, size_t len) {
    HOLDS(context == banks && offset + len <= BANK && len % ER_STORE_UNIT == 0);
    while (len-- > 0) {
        data[len] = banks[bank][offset + len];
    }
    return ER_OK;
}

static int32_t flash_write(void *context, uint8_t bank, size_t offset, const uint8_t *data, size_t len) {
    HOLDS(context == banks && is_zero(&banks[bank][offset], len));
    while (flash_works && len-- > 0) {
        banks[bank][offset + len] = data[len];
    }
    return flash_works ? ER_OK : -1;
}

static int32_t flash_erase(void *context, uint8_t bank) {
    (void)context;
    return er_wipe(banks[bank], BANK);
}

static int32_t flash_sync(void *context) { return context == banks ? ER_OK : -1; }

static void describe(er_key *it, uint32_t serial) {
    it->size = sizeof *it;
    it->issuer = KMC;
    it->serial = serial;
    it->recipient = TRAIN;
    it->from = FROM_2015;
    it->until = ER_NEVER;
    it->peers = rbc_id;
    it->peer_count = 1;
    for (size_t i = 0; i < ER_KEY_LEN; i++) {
        it->value[i] = KMAC[i];
    }
}

/* The store gives the session key of the example connection. */
static void holds_the_kmac(void) {
    static uint8_t nonces[16], ksmac[ER_KEY_LEN];
    from_hex(nonces, "1FD3A1CE7B87E9B0 0F95EF4A6625A90D");
    GIVES(ER_KEY_NOT_VALID, er_store_session_key(&store, FROM_2015 - 1, RBC, nonces, nonces + 8, ksmac));
    GIVES(ER_NO_KEY, er_store_session_key(&store, FROM_2015, TRAIN, nonces, nonces + 8, ksmac));
    OK(er_store_session_key(&store, FROM_2015, RBC, nonces, nonces + 8, ksmac));
    HOLDS(is_hex(ksmac, 8, "45C173CE02518AC2"));
}

void test_offline(void) {
    static er_storage flash = {sizeof flash, BANK, NULL, banks, flash_read, flash_write, flash_erase, flash_sync};
    static er_114_message request = {.size = sizeof request, .receiver = TRAIN, .sender = KMC};
    static er_114_message read = {.size = sizeof read};
    static er_answer answer = {.size = sizeof answer}, receipt = {.size = sizeof receipt};
    static uint8_t ktrans[48];
    static char stem[19];
    const er_answer *worse;
    size_t len;
    flash_works = 1;
    GIVES(ER_STORE_BLANK, er_store_open(&store, sizeof store, &flash, memory, MEMORY));
    OK(er_store_create(&store, sizeof store, &config, &flash, memory, MEMORY));

    from_hex(ktrans, "0123456789ABCDEF 23456789ABCDEF01 456789ABCDEF0123"
                     "10131516191A1C1F 20232526292A2C2F 01020407080B0D0E");
    request.message_type = ER_114_INSTALL_TRANSPORT_KEY;
    request.transaction = request.sequence = 1;
    request.new_transport_key = 7;
    request.data = ktrans;
    request.len = sizeof ktrans;
    OK(er_114_sign(&request, NULL, 0, NULL, octets, sizeof octets, &len));
    OK(er_114_verify(octets, len, NULL, &read));
    HOLDS(read.new_transport_key == 7 && read.data == octets + 30 && read.len == 48);
    OK(er_store_apply(&store, octets, len, 0, &answer));

    describe(&keys[0], 1);
    OK(er_key_wrap(ktrans + 24, KMAC, keys[0].value));
    request.message_type = ER_114_ADD_AUTHENTICATION_KEY;
    request.transaction = request.sequence = 2;
    request.transport_key = 7;
    GIVES(ER_BUFFER, er_114_sign(&request, keys, 1, ktrans, NULL, 0, &len));
    OK(er_114_sign(&request, keys, 1, ktrans, octets, len, &len));
    /* The MAC and the encryption were computed with OpenSSL's DES. */
    HOLDS(is_hex(octets, len, "00000050 01 02987654 05000001 00000002 0002 01 00000007 03 18 05000001 00000001"
                              "AC661F8A6C783E974BF3B0703C8DA08D27DCAE4662BE9A84 0001 01123456"
                              "14210315 FFFFFFFF 23A853734F77B601"));
    GIVES(ER_MAC, er_114_verify(octets, len, NULL, &read));
    GIVES(ER_MALFORMED, er_114_inspect_unauthenticated(octets, len - 1, &read));
    HOLDS(read.code == 13 && read.transaction == 2);
    OK(er_114_verify(octets, len, ktrans, &read));
    OK(er_keys_next(&read.keys, &key));
    HOLDS(key.serial == 1 && key.from == FROM_2015 && key.until == ER_NEVER && key.peer_count == 1);
    GIVES(ER_NONE, er_keys_next(&read.keys, &key));

    flash_works = 0;
    GIVES(ER_PLATFORM, er_store_apply(&store, octets, len, 0, &answer));
    flash_works = 1;
    OK(er_store_acknowledge(&store, octets, len, &receipt));
    OK(er_store_apply(&store, octets, len, 0, &answer));
    OK(er_answer_worse(&answer, &receipt, &worse));
    OK(er_114_verify(answer.octets, answer.len, ktrans, &read));
    HOLDS(worse == &receipt && answer.result == 0 && read.code == 0 && read.expected_sequence == 2);

    OK(er_store_deinit(&store));
    HOLDS(is_zero(memory, MEMORY / 2));
    OK(er_store_open(&store, sizeof store, &flash, memory, MEMORY));
    OK(er_store_self_test(&store));
    holds_the_kmac();
    OK(er_store_tamper(&store));
    OK(er_store_status(&store, &state));
    HOLDS(state.health == ER_STORE_BLANK && state.keys == 0 && is_zero(banks, sizeof banks));
    OK(er_store_deinit(&store));
    OK(er_114_file_stem(FROM_2015, 1, stem, sizeof stem, &len));
    HOLDS(stem[1] == '5' && stem[7] == '4' && stem[17] == '1');
}

static er_137_session home, entity;
static er_137_event event = {.size = sizeof event};
static er_transmit transmit = {.size = sizeof transmit};

static void deliver(er_137_session *to, uint32_t kind) {
    size_t consumed;
    OK(er_137_handle(to, 0, transmit.data, transmit.len, &consumed));
    OK(er_137_poll_event(to, &event));
    HOLDS(consumed == transmit.len && event.kind == kind);
}

/* One transaction. Gives the number of keys that it carried. */
static size_t ask(uint8_t message_type, const er_key *list, size_t count) {
    static er_137_message request = {.size = sizeof request};
    size_t sent;
    request.message_type = message_type;
    OK(er_137_request(&home, &request, list, count, &sent));
    OK(er_137_poll_transmit(&home, &transmit));
    deliver(&entity, ER_137_REQUEST);
    HOLDS(event.message.message_type == message_type && event.message.keys.count == sent);
    if (sent > 0) {
        OK(er_keys_next(&event.message.keys, &key));
        HOLDS(key.serial == list->serial);
        /* The peers lie in the session's buffer, which the reply wipes. */
        HOLDS(message_type != ER_137_CMD_UPDATE_KEY_ENTITIES || is_hex(key.peers, 4 * key.peer_count, "01123456"));
    }
    OK(er_store_execute(&store, &entity, 0));
    OK(er_137_poll_transmit(&entity, &transmit));
    deliver(&home, ER_137_REPLY);
    return sent;
}

void test_online(void) {
    static uint8_t buffers[2][ER_137_BUFFER_LEN], sum[16];
    static er_storage ram = {.size = sizeof ram, .bank_len = BANK, .ram = banks[0]};
    static er_137_config asking = {.size = sizeof asking, .local = KMC, .requesting = 1, .timeout_s = 30};
    static er_137_config answering = {.size = sizeof answering, .local = TRAIN};
    static er_137_message message = {.size = sizeof message};
    uint64_t at;
    size_t len;
    OK(er_store_open_damaged(&store, sizeof store, &config, &ram, memory, MEMORY));
    OK(er_137_init(&home, sizeof home, &asking, buffers[0], ER_137_BUFFER_LEN));
    OK(er_137_init(&entity, sizeof entity, &answering, buffers[1], ER_137_BUFFER_LEN));
    OK(er_137_start(&home, 0, TRAIN));
    OK(er_137_start(&entity, 0, KMC));
    OK(er_137_poll_transmit(&entity, &transmit));
    OK(er_137_parse(transmit.data, transmit.len, &message));
    OK(er_137_poll_transmit(&home, &transmit));
    HOLDS(is_hex(transmit.data, transmit.len, "00000017 02 02987654 05000001 00000000 0000 09 01 02 1E"));
    OK(er_137_encode(&message, NULL, 0, octets, sizeof octets, &len));
    deliver(&entity, ER_137_READY);
    transmit.data = octets;
    deliver(&home, ER_137_READY);
    OK(er_137_deadline(&entity, &at));
    HOLDS(at == 30000);

    ask(ER_137_INQ_REQUEST_KEY_DB_CHECKSUM, NULL, 0);
    HOLDS(event.message.code == 6);
    ask(ER_137_CMD_DELETE_ALL_KEYS, NULL, 0);
    for (uint32_t i = 0; i < KEYS; i++) {
        describe(&keys[i], i);
    }
    HOLDS(ask(ER_137_CMD_ADD_KEYS, keys, KEYS) == 97 && ask(ER_137_CMD_ADD_KEYS, keys + 96, 14) == 14);
    HOLDS(is_hex(event.message.data, 2, "03 00") && event.message.len == 14);
    keys[0].until = FROM_2015 + 3600;
    ask(ER_137_CMD_UPDATE_KEY_VALIDITIES, keys, 1);
    HOLDS(key.until == keys[0].until);
    ask(ER_137_CMD_UPDATE_KEY_ENTITIES, keys, 1);
    ask(ER_137_CMD_DELETE_KEYS, keys + 2, KEYS - 2);
    ask(ER_137_INQ_REQUEST_KEY_DB_CHECKSUM, NULL, 0);
    /* Computed with OpenSSL's MD4. */
    HOLDS(is_hex(event.message.data, event.message.len, "00000000 4BC783AD36DDEFA67A077CEE8D80D29C"));
    OK(er_store_list(&store, 0, keys, KEYS, &len));
    OK(er_137_checksum(keys, len, sum));
    HOLDS(len == 2 && is_zero(keys[0].value, ER_KEY_LEN) && is_hex(sum, 16, "4BC783AD36DDEFA67A077CEE8D80D29C"));
    holds_the_kmac();

    OK(er_137_end(&home));
    OK(er_137_poll_transmit(&home, &transmit));
    deliver(&entity, ER_137_COMPLETE);
    OK(er_137_next_call(0, 10, 1, &at));
    HOLDS(at == 36000000);
    OK(er_137_deinit(&home));
    OK(er_137_deinit(&entity));
    OK(er_store_deinit(&store));
    HOLDS(is_zero(buffers, sizeof buffers));
}
