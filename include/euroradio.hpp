// libeuroradio for C++11: handles that wipe themselves. SPDX-License-Identifier: MIT OR Apache-2.0
//
// Nothing here throws or allocates. A handle cannot be copied or moved, since the library ties it
// to its address. It converts to the pointer that the C functions take.
#ifndef EURORADIO_HPP
#define EURORADIO_HPP

#include "euroradio.h"

namespace euroradio {

// A C struct that is zero, but for its size.
template <class T> T sized() noexcept {
    T value = T();
    value.size = sizeof value;
    return value;
}

template <class T, er_result (*Deinit)(T *)> class Handle {
  public:
    Handle() noexcept : handle_() {}
    Handle(const Handle &) = delete;
    Handle &operator=(const Handle &) = delete;
    ~Handle() { deinit(); }

    // Wipes it now. It does no harm to a handle that was never initialised.
    void deinit() noexcept { Deinit(&handle_); }
    operator T *() noexcept { return &handle_; }
    operator const T *() const noexcept { return &handle_; }

  protected:
    // For an init function.
    T *fresh() noexcept {
        deinit();
        return &handle_;
    }

  private:
    T handle_;
};

// A base class before the handle, so that it outlives it.
template <size_t Len> struct Buffer {
    uint8_t octets[Len];
};

class Mac : public Handle<er_mac, er_mac_deinit> {
  public:
    er_result init(const uint8_t (&key)[ER_KEY_LEN]) noexcept {
        return er_mac_init(fresh(), sizeof(er_mac), key);
    }
    er_result update(const uint8_t *data, size_t len) noexcept { return er_mac_update(*this, data, len); }
    er_result finish(uint8_t (&mac)[ER_MAC_LEN]) noexcept { return er_mac_finish(*this, mac); }
    er_result verify(const uint8_t (&mac)[ER_MAC_LEN]) noexcept { return er_mac_verify(*this, mac); }
};

class Random : public Handle<er_random, er_random_deinit> {
  public:
    er_result init(er_random_fn source, void *context) noexcept {
        return er_random_init(fresh(), sizeof(er_random), source, context);
    }
    er_result fill(uint8_t *out, size_t len) noexcept { return er_random_fill(*this, out, len); }
};

// An er_conn over any transport.
class AnyConnection : public Handle<er_conn, er_conn_deinit> {
  public:
    bool poll(er_transmit &transmit) noexcept {
        transmit.size = sizeof transmit;
        return er_conn_poll_transmit(*this, &transmit) == ER_OK;
    }
    bool poll(er_event &event) noexcept {
        event.size = sizeof event;
        return er_conn_poll_event(*this, &event) == ER_OK;
    }
};

class Connection : Buffer<ER_CONN_BUFFER_LEN>, public AnyConnection {
  public:
    er_result init_tcp(const er_config &config, const er_platform &platform) noexcept {
        return er_tcp_init(fresh(), sizeof(er_conn), &config, &platform, octets, sizeof octets);
    }
    er_result init_safety_layer(const er_config &config, const er_platform &platform) noexcept {
        return er_sl_init(fresh(), sizeof(er_conn), &config, &platform, octets, sizeof octets);
    }
};

class Circuit : Buffer<ER_CIRCUIT_BUFFER_LEN>, public AnyConnection {
  public:
    er_result init(const er_config &config, const er_circuit_config &circuit, const er_platform &platform) noexcept {
        return er_circuit_init(fresh(), sizeof(er_conn), &config, &circuit, &platform, octets, sizeof octets);
    }
};

class Redundant : Buffer<ER_REDUNDANT_BUFFER_LEN>, public Handle<er_redundant, er_redundant_deinit> {
  public:
    er_result init(const er_config &config, const er_redundancy &redundancy, const er_platform &platform) noexcept {
        return er_redundant_init(fresh(), sizeof(er_redundant), &config, &redundancy, &platform, octets, sizeof octets);
    }
    bool poll(er_order &order) noexcept {
        order.size = sizeof order;
        return er_redundant_poll_order(*this, &order) == ER_OK;
    }
    bool poll(er_event &event) noexcept {
        event.size = sizeof event;
        return er_redundant_poll_event(*this, &event) == ER_OK;
    }
};

template <size_t Len = ER_SAI_BUFFER_LEN> class Sai : Buffer<Len>, public Handle<er_sai, er_sai_deinit> {
  public:
    er_result init(const er_sai_config &config) noexcept {
        return er_sai_init(fresh(), sizeof(er_sai), &config, this->octets, sizeof this->octets);
    }
    bool poll(er_transmit &transmit) noexcept {
        transmit.size = sizeof transmit;
        return er_sai_poll_transmit(*this, &transmit) == ER_OK;
    }
    bool poll(er_sai_event &event) noexcept {
        event.size = sizeof event;
        return er_sai_poll_event(*this, &event) == ER_OK;
    }
};

class Session : Buffer<ER_137_BUFFER_LEN>, public Handle<er_137_session, er_137_deinit> {
  public:
    er_result init(const er_137_config &config) noexcept {
        return er_137_init(fresh(), sizeof(er_137_session), &config, octets, sizeof octets);
    }
    bool poll(er_transmit &transmit) noexcept {
        transmit.size = sizeof transmit;
        return er_137_poll_transmit(*this, &transmit) == ER_OK;
    }
    bool poll(er_137_event &event) noexcept {
        event.size = sizeof event;
        return er_137_poll_event(*this, &event) == ER_OK;
    }
};

// A key module with memory for `Keys` KMACs that have `Relations` peers among them.
template <size_t Keys = 2000, size_t Relations = Keys>
class Store : Buffer<ER_STORE_MEMORY_LEN(Keys, Relations)>, public Handle<er_store, er_store_deinit> {
  public:
    enum : size_t { bank_len = ER_STORE_BANK_LEN(ER_STORE_MEMORY_LEN(Keys, Relations)) };

    er_result open(const er_storage &storage) noexcept {
        return er_store_open(fresh(), sizeof(er_store), &storage, this->octets, sizeof this->octets);
    }
    er_result create(const er_store_config &config, const er_storage &storage) noexcept {
        return er_store_create(fresh(), sizeof(er_store), &config, &storage, this->octets, sizeof this->octets);
    }
};

} // namespace euroradio

#endif
