/* Runs the tests on an operating system. */
#include <stdio.h>
#include <stdlib.h>

#include "check.h"

void fail(const char *file, int line) {
    fprintf(stderr, "%s:%d: failed\n", file, line);
    exit(EXIT_FAILURE);
}

int main(void) {
#define RUN(name) test_##name();
    EACH_TEST(RUN)
    puts("the C tests have passed");
    return 0;
}
