# library   libeuroradio.a and .so for this machine
# install   those, the headers, euroradio.pc and a CMake package, under DESTDIR and PREFIX
# embedded  libeuroradio.a for TARGET, without an operating system; FEATURES names the parts
# examples  the programs of examples/
# bench     what a message costs through the C ABI
# header    include/euroradio.h, from the sources
PREFIX ?= /usr/local
LIBDIR ?= $(abspath $(PREFIX))/lib
TARGET ?= thumbv7em-none-eabi
FEATURES ?= full
CARGO ?= cargo
CBINDGEN ?= cbindgen
CFLAGS ?= -O2

OUT := $(or $(CARGO_TARGET_DIR),../target)/c
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../Cargo.toml)
ROOT := $(DESTDIR)$(abspath $(PREFIX))
LIB := $(DESTDIR)$(LIBDIR)
FILL = sed -e 's|@PREFIX@|$(abspath $(PREFIX))|; s|@LIBDIR@|$(LIBDIR)|; s|@VERSION@|$(VERSION)|' \
  -e 's|@LIB_TO_PREFIX@|$(shell realpath -ms --relative-to=$(LIBDIR) $(PREFIX))|'

.PHONY: library install embedded examples bench header
library:
	$(CARGO) build --locked --profile c --package euroradio-ffi --features '$(FEATURES) std' --no-default-features
	ln -sf libeuroradio.so $(OUT)/libeuroradio.so.1

install: library
	install -d $(ROOT)/include $(LIB)/pkgconfig $(LIB)/cmake/euroradio
	install -m 644 ../include/euroradio.h ../include/euroradio.hpp $(ROOT)/include
	install -m 644 $(OUT)/libeuroradio.a $(LIB)
	install -m 755 $(OUT)/libeuroradio.so $(LIB)/libeuroradio.so.1
	ln -sf libeuroradio.so.1 $(LIB)/libeuroradio.so
	$(FILL) package/euroradio.pc.in >$(LIB)/pkgconfig/euroradio.pc
	$(FILL) package/euroradioConfig.cmake.in >$(LIB)/cmake/euroradio/euroradioConfig.cmake
	$(FILL) package/euroradioConfigVersion.cmake.in >$(LIB)/cmake/euroradio/euroradioConfigVersion.cmake

embedded:
	$(CARGO) rustc $(CARGOFLAGS) --locked --profile c-small --package euroradio-ffi --target $(TARGET) \
	  --crate-type staticlib --no-default-features --features '$(FEATURES)'

examples: library
	for name in onboard rbc keymodule; do \
	  $(CC) -std=c99 -pedantic -Wall -Wextra -Werror $(CFLAGS) -I../include examples/$$name.c \
	    examples/posix.c $(OUT)/libeuroradio.a -lpthread -ldl -lm -o $(OUT)/$$name || exit; \
	done

bench: library
	$(CC) -std=c99 $(CFLAGS) -I../include ../benches/abi.c examples/posix.c $(OUT)/libeuroradio.a \
	  -lpthread -ldl -lm -o $(OUT)/abi
	$(OUT)/abi

header:
	$(CBINDGEN) --quiet --output ../include/euroradio.h
