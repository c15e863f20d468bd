/* One row times many filters, four at a time. SPDX-License-Identifier: MIT */
#include "afc_nn_dot.h"

#if AFC_NN_DSP

/* clang-format off */

/* One filter's four weights times the four inputs in r6 and r7. */
#define AFC_NN_ADD_FOUR(sum, weights)                   \
    "sxtb16 r12, " weights "\n"                         \
    "smlad  " sum ", r6, r12, " sum "\n"                \
    "sxtb16 r12, " weights ", ror #8\n"                 \
    "smlad  " sum ", r7, r12, " sum "\n"

#define AFC_NN_FIRST_FOUR(sum, weights)                 \
    "sxtb16 r12, " weights "\n"                         \
    "smuad  " sum ", r6, r12\n"                         \
    "sxtb16 r12, " weights ", ror #8\n"                 \
    "smlad  " sum ", r7, r12, " sum "\n"

/* 16 multiply-adds in 18 instructions. */
#define AFC_NN_FOUR_FILTERS(FOUR)                       \
    "ldm    r0!, {r8-r11}\n"                            \
    "ldm    r1!, {r6, r7}\n"                            \
    FOUR("r2", "r8") FOUR("r3", "r9") FOUR("r4", "r10") FOUR("r5", "r11")

AFC_NN_ASSEMBLY void afc_nn_dot_row(const afc_nn_products *products AFC_NN_IN_REGISTER,
                                    afc_nn_word *sums AFC_NN_IN_REGISTER) {
    __asm__("push   {r4-r11, lr}\n"
            "mov    r6, r1\n"
            "ldm    r0, {r0-r3}\n"
            "mov    lr, r2\n"
            "add    r7, r6, r3, lsl #2\n"
            "push   {r1, r6, r7}\n"         /* the row, the next sums, the end of the sums */
            "1:\n"
            AFC_NN_FOUR_FILTERS(AFC_NN_FIRST_FOUR)
            "b      3f\n"
            "2:\n"
            AFC_NN_FOUR_FILTERS(AFC_NN_ADD_FOUR)
            "3:\n"
            AFC_NN_FOUR_FILTERS(AFC_NN_ADD_FOUR)
            "cmp    r1, lr\n"
            "bne    2b\n"
            "ldm    sp, {r1, r6, r7}\n"
            "stm    r6!, {r2-r5}\n"
            "str    r6, [sp, #4]\n"
            "cmp    r6, r7\n"
            "bne    1b\n"
            "add    sp, #12\n"
            "pop    {r4-r11, pc}\n");
}
/* clang-format on */

#else

void afc_nn_dot_row(const afc_nn_products *products, afc_nn_word *sums) {
    const int8_t *w = products->weights;
    const afc_nn_half *const end = products->wide_end;

    for (int32_t left = products->filters; left > 0; left -= 4, sums += 4) {
        const afc_nn_half *x = products->wide;
        int32_t s0 = 0, s1 = 0, s2 = 0, s3 = 0;
        do {
            const int32_t x0 = x[0], x1 = x[1], x2 = x[2], x3 = x[3];
            s0 += x0 * w[0] + x1 * w[1] + x2 * w[2] + x3 * w[3];
            s1 += x0 * w[4] + x1 * w[5] + x2 * w[6] + x3 * w[7];
            s2 += x0 * w[8] + x1 * w[9] + x2 * w[10] + x3 * w[11];
            s3 += x0 * w[12] + x1 * w[13] + x2 * w[14] + x3 * w[15];
            w += 16;
            x += 4;
        } while (x != end);
        sums[0] = s0;
        sums[1] = s1;
        sums[2] = s2;
        sums[3] = s3;
    }
}

#endif
