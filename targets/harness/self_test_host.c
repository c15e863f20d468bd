/* Prints the answer that the self-test stores. */
#include <stdio.h>

#include "afc_self_test.h"

int main(void) {
    static afc_state state;

    return printf("%lu\n", (unsigned long)afc_self_test_hash(&state)) < 0;
}
