CARGO ?= cargo
CBINDGEN ?= cbindgen
TARGET_DIR ?= $(or $(CARGO_TARGET_DIR),../target)
OUT := $(TARGET_DIR)/c
CFLAGS ?= -O2
WARNINGS := -pedantic -Wall -Wextra -Werror
EXAMPLES := onboard rbc

.PHONY: library header examples
library:
	$(CARGO) build --locked --profile c --package euroradio-ffi

header:
	$(CBINDGEN) --quiet --output ../include/euroradio.h

examples: library
	for name in $(EXAMPLES); do \
	  $(CC) -std=c99 $(WARNINGS) $(CFLAGS) -I../include examples/$$name.c examples/posix.c \
	    $(OUT)/libeuroradio.a -o $(OUT)/$$name || exit; \
	done
