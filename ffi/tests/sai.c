#include "check.h"

void test_sai(void) {}
