/* Activations and changes of scale, by table. SPDX-License-Identifier: MIT */
#include "afc_nn.h"

void afc_nn_lookup(const int8_t table[256], const int8_t *input, int8_t *output, int32_t size) {
    const int8_t *const middle = table + 128, *const end = input + size;

    while (input != end) {
        *output++ = middle[*input++];
    }
}
