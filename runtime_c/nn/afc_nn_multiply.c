/* The product of two tensors, value by value. SPDX-License-Identifier: MIT */
#include "afc_nn_math.h"

/* The offset of afc_nn_scale_quickly holds the zero point up to this shift. */
#define AFC_NN_MOST_QUICK_SHIFT 22

AFC_NN_APART void multiply_row(const afc_nn_multiply_layer *layer, const int8_t *a, const int8_t *b,
                               int8_t *output) {
    const int8_t *const end = output + layer->pairing->columns;
    const int32_t b_step = layer->pairing->b_column_step;
    const int32_t a_zero = layer->a_zero_point, b_zero = layer->b_zero_point;
    const int32_t multiplier = layer->factor.multiplier, right_shift = -layer->factor.shift;

    if (right_shift >= 1 && right_shift <= AFC_NN_MOST_QUICK_SHIFT) {
        const int32_t offset = (2 * layer->zero_point + 1) * (1 << (right_shift - 1));
        for (; output != end; b += b_step) {
            const int32_t twice = 2 * (*a++ - a_zero) * (*b - b_zero);
            *output++ = (int8_t)afc_nn_saturate_8(
                afc_nn_scale_quickly(twice, multiplier, offset, right_shift));
        }
    }
    for (; output != end; b += b_step) {
        const int32_t product = (*a++ - a_zero) * (*b - b_zero);
        *output++ =
            afc_nn_to_int8(afc_nn_scale(product, multiplier, -right_shift), layer->zero_point);
    }
}

void afc_nn_multiply(const afc_nn_multiply_layer *layer, const int8_t *a, const int8_t *b,
                     int8_t *output) {
    const afc_nn_pairing *pairing = layer->pairing;

    for (int32_t row = 0; row < pairing->rows; row++) {
        multiply_row(layer, a + row * pairing->a_row_step, b + row * pairing->b_row_step,
                     output + row * pairing->columns);
    }
}
