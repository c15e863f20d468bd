/* The sum or difference of two tensors, as one linear form. SPDX-License-Identifier: MIT */
#include "afc_nn_math.h"

/* floor(value * gain / 256), without a long multiply. */
AFC_NN_INLINE int32_t amplify(int32_t value, int32_t gain) {
    return value * (gain >> 8) + ((value * (gain & 255)) >> 8);
}

#if AFC_NN_DSP

/* `size` is a multiple of 4. SMLAW takes each byte as the top of a halfword. */
AFC_NN_APART void add_by_fours(const afc_nn_add_layer *layer, const int8_t *a, const int8_t *b,
                               int8_t *output, int32_t size) {
    const int32_t a_gain = layer->a_gain, b_gain = layer->b_gain;
    const int32_t offset = layer->offset, shift = layer->right_shift;

    for (const int8_t *end = output + size; output != end; output += 4, a += 4, b += 4) {
        const uint32_t x = (uint32_t)afc_nn_load_4(a), y = (uint32_t)afc_nn_load_4(b);
#pragma GCC unroll 2
        for (int32_t lane = 0; lane < 2; lane++) {
            int32_t low, high;
            __asm__("smlawb %0, %2, %3, %6\n"
                    "smlawt %1, %2, %3, %6\n"
                    "smlawb %0, %4, %5, %0\n"
                    "smlawt %1, %4, %5, %1"
                    : "=&r"(low), "=&r"(high)
                    : "r"(a_gain), "r"((lane ? x : x << 8) & 0xFF00FF00u), "r"(b_gain),
                      "r"((lane ? y : y << 8) & 0xFF00FF00u), "r"(offset));
            output[lane] = (int8_t)afc_nn_saturate_8(low >> shift);
            output[lane + 2] = (int8_t)afc_nn_saturate_8(high >> shift);
        }
    }
}

#endif

void afc_nn_add(const afc_nn_add_layer *layer, const int8_t *a, const int8_t *b, int8_t *output) {
    const afc_nn_pairing pairing = *layer->pairing;
    const afc_nn_add_layer form = *layer;

    for (int32_t row = 0; row < pairing.rows; row++, output += pairing.columns) {
        const int8_t *x = a + row * pairing.a_row_step, *y = b + row * pairing.b_row_step;
        int32_t column = 0;
#if AFC_NN_DSP
        if (pairing.b_column_step) {
            column = pairing.columns & ~3;
            add_by_fours(layer, x, y, output, column);
            y += column;
        }
#endif
        for (; column < pairing.columns; column++, y += pairing.b_column_step) {
            const int32_t sum =
                form.offset + amplify(x[column], form.a_gain) + amplify(*y, form.b_gain);
            output[column] = (int8_t)afc_nn_saturate_8(sum >> form.right_shift);
        }
    }
}
