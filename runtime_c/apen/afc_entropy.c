/* A run of m intervals ending at i matches the one ending at j if the intervals i and j match, and
 * so do the runs of m - 1 ending just before them. With sets of j as bits, one AND extends 32 runs,
 * and the time taken has a bound that no rhythm can exceed.
 *
 * Place j is bit j / WORDS of word j % WORDS, so that "one place later" is the next word.
 * SPDX-License-Identifier: MIT */
#include "afc_entropy.h"

#include "afc_libc.h"

#define WINDOW AFC_APEN_WINDOW
#define WORDS AFC_ENTROPY_WORDS
#define STRIDE AFC_ENTROPY_STRIDE
#define ORDERS AFC_ENTROPY_ORDERS

/* For each run length, sums over the runs of the window. */
typedef struct {
    /* Of the logarithm of how many runs match, Q20. */
    uint32_t log_matches_q20[ORDERS];
    /* Of the runs that match only themselves. */
    uint32_t unique[ORDERS];
} run_sums;

static void flip(uint32_t *set, uint32_t entry) {
    set[entry >> 8 & 0xFFu] ^= 1u << (entry & 31u);
}

/* Fill sorted, by Shell's method, and least. */
static void sort_window(afc_entropy_work *work) {
    static const uint8_t gaps[] = {57, 23, 10, 4, 1};
    uint32_t *sorted = work->sorted;
    uint32_t at, pass, word = 0, bit = 0;

    for (at = 0; at < WINDOW; at++) {
        sorted[at] = (uint32_t)work->rr_ms[at] << 16 | word << 8 | bit;
        if (++word == WORDS) {
            word = 0;
            bit++;
        }
    }
    for (pass = 0; pass < sizeof gaps; pass++) {
        const uint32_t gap = gaps[pass];

        for (at = gap; at < WINDOW; at++) {
            const uint32_t entry = sorted[at];
            uint32_t hole = at;

            for (; hole >= gap && sorted[hole - gap] > entry; hole -= gap) {
                sorted[hole] = sorted[hole - gap];
            }
            sorted[hole] = entry;
        }
    }
    memset(work->least[0], 0, sizeof work->least[0]);
    for (at = 0; at < WINDOW / STRIDE * STRIDE; at++) {
        uint32_t *set = work->least[at / STRIDE + 1];

        if (at % STRIDE == 0) {
            memcpy(set, work->least[at / STRIDE], sizeof work->least[0]);
        }
        flip(set, sorted[at]);
    }
}

/* How many intervals are shorter than this. */
static uint32_t rank_of(const uint32_t *sorted, uint32_t rr_ms) {
    uint32_t low = 0, high = WINDOW;

    while (low < high) {
        const uint32_t middle = (low + high) / 2;

        if (sorted[middle] >> 16 < rr_ms) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Make the set of the intervals that match this one, and return its size. */
static uint32_t find_alike(const afc_entropy_work *work, uint32_t rr_ms, uint32_t tolerance_ms,
                           uint32_t *set) {
    const uint32_t first = rank_of(work->sorted, rr_ms > tolerance_ms ? rr_ms - tolerance_ms : 0);
    const uint32_t stop = rank_of(work->sorted, rr_ms + tolerance_ms + 1);
    const uint32_t *below = work->least[first / STRIDE], *through = work->least[stop / STRIDE];
    uint32_t at;

    for (at = 0; at < WORDS; at++) {
        set[at] = through[at] ^ below[at];
    }
    for (at = first / STRIDE * STRIDE; at < first; at++) {
        flip(set, work->sorted[at]);
    }
    for (at = stop / STRIDE * STRIDE; at < stop; at++) {
        flip(set, work->sorted[at]);
    }
    return stop - first;
}

/* Make `longer` the places that are alike and follow one of `shorter`, and return how many. */
static uint32_t extend(uint32_t *longer, const uint32_t *shorter, const uint32_t *alike) {
    uint32_t before = shorter[WORDS - 1] << 1, by_byte = 0, word;

#if defined(__GNUC__) && __GNUC__ >= 8
#pragma GCC unroll 10
#endif
    for (word = 0; word < WORDS; word++) {
        uint32_t bits = before & alike[word];

        before = shorter[word];
        longer[word] = bits;
        bits -= bits >> 1 & 0x55555555u;
        bits = (bits & 0x33333333u) + (bits >> 2 & 0x33333333u);
        by_byte += (bits + (bits >> 4)) & 0x0F0F0F0Fu;
    }
    by_byte = (by_byte & 0x00FF00FFu) + (by_byte >> 8 & 0x00FF00FFu);
    return (by_byte + (by_byte >> 16)) & 0xFFFFu;
}

static void count_matches(afc_entropy_work *work, uint32_t tolerance_ms, run_sums *sums) {
    uint32_t alike[WORDS];
    uint32_t end, order;

    memset(sums, 0, sizeof *sums);
    for (end = 0; end < WINDOW; end++) {
        const uint32_t single = find_alike(work, work->rr_ms[end], tolerance_ms, alike);

        /* Longest first, while each shorter set is still that of the place before. */
        for (order = end < ORDERS ? end : ORDERS - 1; order != 0; order--) {
            const uint32_t count = extend(work->matching[order], work->matching[order - 1], alike);

            sums->log_matches_q20[order] += afc_apen_log_q20[count - 1];
            sums->unique[order] += count == 1;
        }
        for (order = 0; order < WORDS; order++) {
            work->matching[0][order] = alike[order];
        }
        sums->log_matches_q20[0] += afc_apen_log_q20[single - 1];
        sums->unique[0] += single == 1;
    }
}

/* The mean logarithm of the share of runs that match, for runs of order + 1 intervals. */
static int32_t theta_q20(const run_sums *sums, uint32_t order) {
    const uint32_t runs = WINDOW - order;

    return (int32_t)(sums->log_matches_q20[order] / runs) - (int32_t)afc_apen_log_q20[runs - 1];
}

void afc_entropy_features(afc_entropy_work *work, uint32_t tolerance_ms,
                          int32_t features_q20[AFC_ENTROPY_FEATURES]) {
    run_sums sums;
    int32_t absolute, least = INT32_MAX;
    uint32_t m;

    sort_window(work);
    count_matches(work, tolerance_ms, &sums);
    absolute = -theta_q20(&sums, 0);
    for (m = 1; m < ORDERS; m++) {
        const int32_t plain = theta_q20(&sums, m - 1) - theta_q20(&sums, m);
        /* At most ln 300 in Q20 times 300, which is under 2^31. */
        const int32_t corrected =
            plain + absolute * (int32_t)sums.unique[m - 1] / (int32_t)(WINDOW - m);

        if (m <= 4) {
            features_q20[m - 1] = plain;
            features_q20[m + 3] = corrected;
        }
        least = corrected < least ? corrected : least;
    }
    features_q20[8] = absolute - least;
}
