/* A vendor's smallest C program. */
#include <euroradio.h>

int main(void) { return er_version() >= ER_VERSION && er_self_test() == ER_OK ? 0 : 1; }
