/* Four rows times many filters. SPDX-License-Identifier: MIT */
#include "afc_nn_dot.h"

#if AFC_NN_DSP

/* clang-format off */
AFC_NN_ASSEMBLY void afc_nn_dot_tile(const afc_nn_products *products AFC_NN_IN_REGISTER,
                                     afc_nn_word *sums AFC_NN_IN_REGISTER) {
    __asm__("push   {r4-r11, lr}\n"
            "mov    r6, r1\n"
            "ldm    r0, {r0-r3}\n"
            "mov    lr, r2\n"
            "add    r7, r6, r3, lsl #4\n"
            "push   {r1, r6, r7}\n"         /* the tile, the next sums, the end of the sums */
            "1:\n"
            AFC_NN_ONE_FILTER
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

void afc_nn_dot_tile(const afc_nn_products *products, afc_nn_word *sums) {
    const int8_t *weights = products->weights;
    const afc_nn_half *const end = products->wide_end;

    for (int32_t left = products->filters; left > 0; left--, sums += AFC_NN_TILE_ROWS) {
        const afc_nn_half *x = products->wide;
        int32_t s0 = 0, s1 = 0, s2 = 0, s3 = 0;
        do {
            const int32_t w0 = weights[0], w1 = weights[1], w2 = weights[2], w3 = weights[3];
            s0 += w0 * x[0] + w1 * x[1] + w2 * x[2] + w3 * x[3];
            s1 += w0 * x[4] + w1 * x[5] + w2 * x[6] + w3 * x[7];
            s2 += w0 * x[8] + w1 * x[9] + w2 * x[10] + w3 * x[11];
            s3 += w0 * x[12] + w1 * x[13] + w2 * x[14] + w3 * x[15];
            weights += 4;
            x += 16;
        } while (x != end);
        sums[0] = s0;
        sums[1] = s1;
        sums[2] = s2;
        sums[3] = s3;
    }
}

#endif
