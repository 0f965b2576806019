/* Every mistake that the library can see gives a result, and changes nothing. */
#include "check.h"

void test_misuse(void) {
    static er_conn conn, copy;
    static er_store store;
    static uint64_t spare[ER_CONN_SIZE / 8 + 1];
    static uint8_t buffer[ER_CONN_BUFFER_LEN], other[ER_MAX_DATA_LEN + 1];
    static er_config config;
    static er_platform platform;
    static er_transmit transmit;
    static er_indication indication = {.size = sizeof indication, .kind = 99};
    static er_store_config store_config = {sizeof store_config, TRAIN, KMC, 3};
    static er_storage storage = {.size = sizeof storage, .bank_len = 256};
    static er_114_message message = {.size = sizeof message, .message_type = 7};
    static er_key key = {.size = sizeof key, .from = 1426946401};
    static char text[100];
    er_conn *misaligned = (er_conn *)((uintptr_t)spare + 1);
    uint32_t value;
    size_t len;
#define INIT(handle, size, memory, len) er_tcp_init(handle, size, &config, &platform, memory, len)
    HOLDS(er_version() == ER_VERSION && er_result_text(-7)[0] == 'u' && er_result_text(ER_MAC)[4] == 'M');
    GIVES(ER_SIZE, er_config_default(&config, sizeof config - 1, TRAIN));
    OK(er_config_default(&config, sizeof config, TRAIN));
    platform = train_platform;

    GIVES(ER_NULL, INIT(NULL, sizeof conn, buffer, sizeof buffer));
    GIVES(ER_NULL, INIT(&conn, sizeof conn, NULL, sizeof buffer));
    GIVES(ER_MISALIGNED, INIT(misaligned, sizeof conn, buffer, sizeof buffer));
    GIVES(ER_SIZE, INIT(&conn, sizeof conn - 1, buffer, sizeof buffer));
    GIVES(ER_BUFFER, INIT(&conn, sizeof conn, buffer, sizeof buffer - 1));
    GIVES(ER_ARGUMENT, INIT(&conn, sizeof conn, (uint8_t *)&conn, sizeof buffer));
    GIVES(ER_ARGUMENT, INIT(&conn, sizeof conn, buffer, SIZE_MAX));
    config.high_priority = 3;
    GIVES(ER_ARGUMENT, INIT(&conn, sizeof conn, buffer, sizeof buffer));
    config.high_priority = ER_HIGH_PRIORITY_OFF;
    platform.random = NULL;
    GIVES(ER_NULL, INIT(&conn, sizeof conn, buffer, sizeof buffer));
    platform = train_platform;
    GIVES(ER_HANDLE, er_conn_listen(&conn, 0));

    OK(INIT(&conn, sizeof conn, buffer, sizeof buffer));
    copy = conn;
    GIVES(ER_HANDLE, er_conn_listen(&copy, 0));
    GIVES(ER_HANDLE, er_mac_deinit((er_mac *)&conn));
    GIVES(ER_MISALIGNED, er_conn_deinit(misaligned));
    GIVES(ER_STATE, er_conn_send(&conn, 0, other, 1));
    GIVES(ER_ARGUMENT, er_sl_indicate(&conn, 0, &indication));
    GIVES(ER_ARGUMENT, er_conn_handle(&conn, 0, buffer, 1, &len));
    GIVES(ER_ARGUMENT, er_conn_rejections(&conn, 1000, &value));
    OK(er_conn_connect(&conn, UINT64_MAX, RBC, 0x10));
    GIVES(ER_BUSY, er_conn_handle_timeout(&conn, 0));
    GIVES(ER_SIZE, er_conn_poll_transmit(&conn, &transmit));
    GIVES(ER_NULL, er_conn_poll_transmit(&conn, NULL));
    transmit.size = sizeof transmit;
    OK(er_conn_poll_transmit(&conn, &transmit));
    OK(er_conn_deinit(&conn));
    GIVES(ER_HANDLE, er_conn_deinit(&conn));

    GIVES(ER_BUFFER, er_reason_text(4, 1, text, 3, &len));
    HOLDS(len == sizeof "wrong MAC in DT" && text[0] == 0);
    for (value = 1; er_cause_text(value, text, sizeof text, &len) == ER_OK; value++) {
    }
    HOLDS(value == 17);
    OK(er_id_parse("rbc:591/245", 11, &value));
    HOLDS(value == 0x0193C0F5);
    GIVES(ER_MALFORMED, er_id_parse("\xFF", 1, &value));

    GIVES(ER_NULL, er_store_open(&store, sizeof store, &storage, other, 64));
    storage.ram = other;
    GIVES(ER_ARGUMENT, er_store_open(&store, sizeof store, &storage, other, 64));
    GIVES(ER_ARGUMENT, er_store_create(&store, sizeof store, &store_config, &storage, buffer, 64));
    GIVES(ER_BUFFER, er_store_open(&store, sizeof store, &storage, buffer, 65));
    GIVES(ER_ARGUMENT, er_114_sign(&message, NULL, 0, NULL, buffer, sizeof buffer, &len));
    message.message_type = ER_114_UPDATE_KEY_VALIDITY_PERIOD;
    GIVES(ER_ARGUMENT, er_114_sign(&message, &key, 1, NULL, buffer, sizeof buffer, &len));
    GIVES(ER_NULL, er_114_sign(&message, NULL, 1, NULL, buffer, sizeof buffer, &len));
}
