/* The sums of products, where a network spends most of its time.
 *
 * Inputs are first widened to 16 bits, less their zero point, so that this is paid once for all
 * filters. A tile holds four such rows as [depth / 4][row][4], so that each weight, once loaded,
 * serves four outputs. A depth is a multiple of 8, and weights are aligned to 4 bytes.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_NN_DOT_H
#define AFC_NN_DOT_H

#include "afc_nn_math.h"

#define AFC_NN_TILE_ROWS 4

AFC_NN_INLINE void afc_nn_widen_4(const int8_t *input, int32_t zero_point, afc_nn_half *wide) {
#if AFC_NN_DSP
    /* They are stored in the order 0, 2, 1, 3, which is how SXTB16 unpacks the weights. */
    const int32_t four = afc_nn_load_4(input), offsets = afc_nn_both_halves(-zero_point);
    const int32_t even = afc_nn_even_bytes(four, offsets), odd = afc_nn_odd_bytes(four, offsets);
    afc_nn_word *const words = (afc_nn_word *)(void *)wide;
    words[0] = even;
    words[1] = odd;
#else
    wide[0] = (int16_t)(input[0] - zero_point);
    wide[1] = (int16_t)(input[1] - zero_point);
    wide[2] = (int16_t)(input[2] - zero_point);
    wide[3] = (int16_t)(input[3] - zero_point);
#endif
}

/* Widen `depth` values. `step` is 4 for a lone row and 16 for a row of a tile. */
AFC_NN_INLINE void afc_nn_widen(const int8_t *input, int32_t depth, int32_t zero_point,
                                afc_nn_half *wide, int32_t step) {
    for (int32_t at = 0; at < depth; at += 8, input += 8) {
        afc_nn_widen_4(input, zero_point, wide + at * (step / 4));
        afc_nn_widen_4(input + 4, zero_point, wide + at * (step / 4) + step);
    }
}

/* The assembly reads these fields by position. */
typedef struct {
    const int8_t *weights;
    afc_nn_half *wide, *wide_end;
    int32_t filters;
} afc_nn_products;

/* A tile times each filter, as sums[filter][row]. */
void afc_nn_dot_tile(const afc_nn_products *products, afc_nn_word *sums);

/* A lone row times filters that are interleaved in groups of four. */
void afc_nn_dot_row(const afc_nn_products *products, afc_nn_word *sums);

#if AFC_NN_DSP

/* These loops need all fourteen registers, which no compiler leaves to inline assembly at every
 * optimisation level. So they are whole functions. */
#define AFC_NN_ASSEMBLY __attribute__((naked, noinline))
#define AFC_NN_IN_REGISTER __attribute__((unused))

/* clang-format off */

/* Two rows of the tile at r1, times the four weights in r12 and r10, added to two sums. */
#define AFC_NN_TWO_ROWS(a, b)               \
    "ldm    r1!, {r6-r9}\n"                 \
    "smlad  " a ", r6, r12, " a "\n"        \
    "smlad  " a ", r7, r10, " a "\n"        \
    "smlad  " b ", r8, r12, " b "\n"        \
    "smlad  " b ", r9, r10, " b "\n"

/* The same, starting the sums. */
#define AFC_NN_FIRST_TWO_ROWS(a, b)         \
    "ldm    r1!, {r6-r9}\n"                 \
    "smuad  " a ", r6, r12\n"               \
    "smlad  " a ", r7, r10, " a "\n"        \
    "smuad  " b ", r8, r12\n"               \
    "smlad  " b ", r9, r10, " b "\n"

/* Eight weights at r0 times four rows: 32 multiply-adds in 25 instructions. */
#define AFC_NN_EIGHT_WEIGHTS(ROWS)          \
    "ldm    r0!, {r10, r11}\n"              \
    "sxtb16 r12, r10\n"                     \
    "sxtb16 r10, r10, ror #8\n"             \
    ROWS("r2", "r3")                        \
    ROWS("r4", "r5")                        \
    "sxtb16 r12, r11\n"                     \
    "sxtb16 r10, r11, ror #8\n"             \
    AFC_NN_TWO_ROWS("r2", "r3")             \
    AFC_NN_TWO_ROWS("r4", "r5")

/* The filter at r0 times the tile from r1 to lr, into r2 to r5. The loop takes sixteen weights at
 * a time, and is entered halfway if that leaves eight over. */
#define AFC_NN_ONE_FILTER                       \
    AFC_NN_EIGHT_WEIGHTS(AFC_NN_FIRST_TWO_ROWS) \
    "subs   r6, lr, r1\n"                       \
    "beq    9f\n"                               \
    "tst    r6, #64\n"                          \
    "bne    8f\n"                               \
    "7:\n"                                      \
    AFC_NN_EIGHT_WEIGHTS(AFC_NN_TWO_ROWS)       \
    "8:\n"                                      \
    AFC_NN_EIGHT_WEIGHTS(AFC_NN_TWO_ROWS)       \
    "cmp    r1, lr\n"                           \
    "bne    7b\n"                               \
    "9:\n"

/* clang-format on */

#endif

#endif
