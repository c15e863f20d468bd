/* Operations on two tensors, step by step as TFLite defines them. SPDX-License-Identifier: MIT */
#include "afc_nn_math.h"

AFC_NN_INLINE int32_t scale(int32_t value, const afc_nn_factor *factor) {
    return afc_nn_scale(value, factor->multiplier, factor->shift);
}

static int8_t combine(const afc_nn_binary_layer *layer, int32_t a, int32_t b) {
    const int32_t operation = layer->operation;
    /* Operands gain this much precision before they are brought to one scale. */
    const int32_t headroom = operation == AFC_NN_SQUARED_DIFFERENCE ? 1 << 7 : 1 << 20;
    int32_t result;

    if (operation == AFC_NN_MAXIMUM || operation == AFC_NN_MINIMUM) {
        return (int8_t)((a > b) == (operation == AFC_NN_MAXIMUM) ? a : b);
    }
    a -= layer->a_zero_point;
    b -= layer->b_zero_point;
    if (operation == AFC_NN_PRELU) {
        result = a >= 0 ? scale(a, &layer->factor) : scale(a * b, &layer->b_factor);
    } else {
        a = scale(a * headroom, &layer->a_factor);
        b = scale(b * headroom, &layer->b_factor);
        result = operation == AFC_NN_ADD   ? a + b
                 : operation == AFC_NN_SUB ? a - b
                                           : (a - b) * (a - b);
        result = scale(result, &layer->factor);
    }
    return afc_nn_to_int8(result, layer->zero_point);
}

void afc_nn_binary(const afc_nn_binary_layer *layer, const int8_t *a, const int8_t *b,
                   int8_t *output) {
    const afc_nn_pairing pairing = *layer->pairing;
    const afc_nn_binary_layer own = *layer; /* so that no store seems to change it */

    for (int32_t row = 0; row < pairing.rows; row++) {
        const int8_t *x = a + row * pairing.a_row_step, *y = b + row * pairing.b_row_step;
        for (int32_t left = pairing.columns; left > 0; left--, x++, y += pairing.b_column_step) {
            *output++ = combine(&own, own.swapped ? *y : *x, own.swapped ? *x : *y);
        }
    }
}
