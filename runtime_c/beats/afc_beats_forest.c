/* A random forest that answers as scikit-learn's does.
 *
 * scikit-learn adds the trees' probabilities as doubles, divides by their number and takes the
 * first largest. Where classes tie, its rounding decides, so that arithmetic is done here bit for
 * bit, in integers. Doubles that are not negative compare as their bits do.
 * SPDX-License-Identifier: MIT */
#include "afc_beats_classifier.h"

#define FRACTION_BITS 52
#define HIDDEN_BIT ((uint64_t)1 << FRACTION_BITS)
/* The bits of a uint64_t that a significand leaves free. */
#define SPARE_BITS 11

static uint64_t mantissa(uint64_t bits) {
    return (bits & (HIDDEN_BIT - 1)) | HIDDEN_BIT;
}

static uint32_t exponent(uint64_t bits) {
    return (uint32_t)(bits >> FRACTION_BITS);
}

/* Round to the nearest double, ties to even. value has its leading bit at the top if the biased
 * exponent is right, and has lost set bits below its last one if inexact. */
static uint64_t rounded(uint64_t value, uint32_t biased, bool inexact) {
    const uint32_t half = 1u << (SPARE_BITS - 1);
    uint32_t rest;

    while (value >> 63 == 0) {
        value <<= 1;
        biased--;
    }
    rest = ((uint32_t)value & (2 * half - 1)) | inexact;
    value >>= SPARE_BITS;
    value += rest > half || (rest == half && (value & 1) != 0);
    return ((uint64_t)(biased - 1) << FRACTION_BITS) + value;
}

static uint64_t add(uint64_t a, uint64_t b) {
    const uint64_t large = a > b ? a : b, small = a > b ? b : a;
    uint64_t aligned = mantissa(small) << (SPARE_BITS - 1);
    bool inexact = false;

    if (small == 0) {
        return large;
    }
    for (uint32_t at = exponent(small); at < exponent(large); at++) {
        inexact |= (aligned & 1) != 0;
        aligned >>= 1;
    }
    return rounded((mantissa(large) << (SPARE_BITS - 1)) + aligned, exponent(large) + 1, inexact);
}

/* With at most 1024 trees, the quotient keeps the one bit beyond a double's that rounding needs. */
static uint64_t mean(uint64_t sum) {
    uint64_t dividend = mantissa(sum) << SPARE_BITS, quotient = 0;
    uint32_t rest = 0;

    if (sum == 0) {
        return 0;
    }
    for (int digit = 0; digit < 4; digit++) {
        rest = rest << 16 | (uint32_t)(dividend >> 48);
        dividend <<= 16;
        quotient = quotient << 16 | rest / AFC_BEATS_TREES;
        rest %= AFC_BEATS_TREES;
    }
    return rounded(quotient, exponent(sum), rest != 0);
}

int32_t afc_beats_classify(const afc_beats_feature *features, bool noisy) {
    uint64_t sums[AFC_BEATS_CLASSES] = {0};
    uint64_t highest = 0;
    int32_t best = 0;

    for (int32_t tree = 0; tree < AFC_BEATS_TREES; tree++) {
        uint32_t node = afc_beats_roots[tree];

        while (node < AFC_BEATS_SPLITS) {
            const bool right = features[afc_beats_feature_of[node]] > afc_beats_threshold[node];
            node = afc_beats_children[node][right];
        }
        for (int32_t i = 0; i < AFC_BEATS_CLASSES; i++) {
            const uint32_t which = afc_beats_leaves[node - AFC_BEATS_SPLITS][i];
            sums[i] = add(sums[i], afc_beats_probabilities[which]);
        }
    }
    for (int32_t i = 0; i < AFC_BEATS_CLASSES; i++) {
        const uint64_t probability = mean(sums[i]);

        if (probability > highest) {
            highest = probability;
            best = i;
        }
    }
    return noisy ? AFC_LABEL_Q : afc_beats_labels[best];
}
