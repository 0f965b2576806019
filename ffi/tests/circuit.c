#include "check.h"

void test_circuit(void) {}
