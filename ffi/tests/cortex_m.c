/* Runs the Cortex-M build under qemu-arm, without a C library, and prints each test's stack depth:
 * the stack is filled with a pattern first, and the deepest change is looked for afterwards. */
#include "check.h"

enum { EXIT = 1, WRITE = 4, PATTERN = 0x5AFE57AC, DEPTH = 16384 };

static void system_call(long number, long a, long b, long c) {
    register long r7 __asm__("r7") = number, r0 __asm__("r0") = a, r1 __asm__("r1") = b, r2 __asm__("r2") = c;
    __asm__ volatile("svc 0" : "+r"(r0) : "r"(r7), "r"(r1), "r"(r2) : "memory");
}

static void print(const char *text, unsigned number) {
    static char line[80];
    char *end = line;
    while (*text) {
        *end++ = *text++;
    }
    *end++ = ' ';
    for (unsigned unit = 10000; unit > 0; unit /= 10) {
        if (number >= unit || unit == 1) {
            *end++ = (char)('0' + number / unit % 10);
        }
    }
    *end++ = '\n';
    system_call(WRITE, 1, (long)line, end - line);
}

void fail(const char *file, int line) {
    print(file, (unsigned)line);
    system_call(EXIT, 1, 0, 0);
}

__attribute__((noinline)) static void measure(const char *name, void (*test)(void)) {
    volatile uint32_t *top, *word;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (word = top - DEPTH / 4; word < top; word++) {
        *word = PATTERN;
    }
    test();
    for (word = top - DEPTH / 4; *word == PATTERN; word++) {
    }
    print(name, 4 * (unsigned)(top - word));
}

void _start(void) {
#define RUN(name) measure(#name, test_##name);
    EACH_TEST(RUN)
    system_call(EXIT, 0, 0, 0);
}
