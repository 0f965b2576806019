// A vendor's C++ program: the wrapper's handles work, and wipe themselves.
#include <algorithm>
#include <cstring>
#include <euroradio.hpp>
#include <new>
#include <type_traits>

using namespace euroradio;
static_assert(!std::is_move_constructible<Connection>::value, "a handle stays where it is");

int main() {
    const uint8_t key[ER_KEY_LEN] = {1, 2, 4, 7, 8, 11, 13, 14, 16, 19, 21, 22, 25, 26, 28, 31, 32, 35, 37, 38, 41, 42, 44, 47};
    const uint8_t plain[] = {0x01, 0x23, 0x45, 0x67, 0x89, 0xAB, 0xCD, 0xEF};
    const uint8_t expected[] = {0xC3, 0xCF, 0xBC, 0xA7, 0xE2, 0x49, 0x17, 0x82};
    Mac mac;
    if (mac.init(key) != ER_OK || mac.update(plain, sizeof plain) != ER_OK || mac.verify(expected) != ER_OK) {
        return 1;
    }

    er_config config;
    er_platform platform = sized<er_platform>();
    platform.random = [](void *, uint8_t *out, size_t len) -> int32_t { return er_wipe(out, len); };
    platform.session_key = [](void *, uint32_t, const uint8_t *, const uint8_t *, uint8_t *) -> int32_t { return ER_NO_KEY; };
    er_config_default(&config, sizeof config, 0x02001267);
    alignas(Connection) static uint8_t place[sizeof(Connection)];
    Connection *connection = new (place) Connection;
    er_transmit transmit;
    if (connection->init_tcp(config, platform) != ER_OK || er_conn_connect(*connection, 0, 0x0193C0F5, 0x10) != ER_OK ||
        !connection->poll(transmit) || transmit.len != 32) {
        return 2;
    }
    connection->~Connection();
    if (std::any_of(place, place + sizeof place, [](const volatile uint8_t &octet) { return octet != 0; })) {
        return 3;
    }

    er_circuit_config line;
    er_circuit_config_default(&line, sizeof line);
    Circuit circuit;
    if (circuit.init(config, line, platform) != ER_OK || er_conn_connect(circuit, 0, 0x0193C0F5, 0x10) != ER_OK ||
        er_circuit_line_free(circuit, 0) != ER_OK || !circuit.poll(transmit) || transmit.data[0] != 0x7E) {
        return 5;
    }

    er_redundancy redundancy;
    er_redundancy_default(&redundancy, sizeof redundancy);
    Redundant redundant;
    er_order order;
    if (redundant.init(config, redundancy, platform) != ER_OK ||
        er_redundant_connect(redundant, 0, 0x0193C0F5, 0x10) != ER_OK || !redundant.poll(order)) {
        return 6;
    }

    er_sai_config defence;
    er_sai_config_default(&defence, sizeof defence, ER_SAI_TIME_STAMP);
    Sai<> sai;
    if (sai.init(defence) != ER_OK || er_sai_start(sai, 0, 1) != ER_OK || !sai.poll(transmit) || transmit.data[0] != 1) {
        return 7;
    }

    static uint8_t banks[2 * Store<10>::bank_len];
    er_storage storage = sized<er_storage>();
    storage.bank_len = Store<10>::bank_len;
    storage.ram = banks;
    Store<10> store;
    const er_store_config whose = {sizeof whose, 0x02001267, 0x05000001, ER_METHOD_ALL};
    return store.create(whose, storage) == ER_OK && store.open(storage) == ER_OK ? 0 : 4;
}
