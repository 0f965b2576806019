#include "check.h"

void test_redundant(void) {}
