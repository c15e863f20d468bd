/* Every limit is chosen in one way. A candidate's score is a sum of table entries, one for each
 * tap, which is a feature of that cell or of a neighbour. Scores are log probabilities, so the
 * spread of the candidates says how far the answer can be trusted.
 * SPDX-License-Identifier: MIT */
#include "afc_waves_parts.h"

/* A score lower by this much is half as likely. */
#define HALVING 8

static int32_t odds(int32_t behind) {
    static const uint8_t fraction[HALVING] = {255, 234, 214, 197, 180, 165, 152, 139};

    return behind >= 8 * HALVING ? 0 : fraction[behind & (HALVING - 1)] >> (behind >> 3);
}

/* Score the candidates, four taps at a pass, and return the best one. */
static int32_t score_cells(afc_waves_scratch *scratch, int32_t limit, int32_t first,
                           int32_t count) {
    const uint8_t *cells = (const uint8_t *)scratch->board.feature + first;
    int32_t *score = scratch->score;
    int32_t best = 0;

    memset(score, 0, (size_t)count * sizeof *score);
    for (int32_t tap = afc_waves_first_tap[limit]; tap < afc_waves_first_tap[limit + 1]; tap += 4) {
        const int8_t (*table)[AFC_WAVES_BINS] = afc_waves_weights + tap;
        const uint8_t *a = cells + afc_waves_taps[tap];
        const uint8_t *b = cells + afc_waves_taps[tap + 1];
        const uint8_t *c = cells + afc_waves_taps[tap + 2];
        const uint8_t *d = cells + afc_waves_taps[tap + 3];

        for (int32_t i = 0; i < count; i++) {
            score[i] += table[0][a[i]] + table[1][b[i]] + table[2][c[i]] + table[3][d[i]];
        }
    }
    for (int32_t i = 1; i < count; i++) {
        best = score[i] > score[best] ? i : best;
    }
    return best;
}

int32_t afc_waves_choose(afc_waves_scratch *scratch, int32_t limit, int32_t first, int32_t last) {
    const int16_t *at_ms = scratch->board.at_ms + first;
    const int32_t count = last - first + 1;
    int32_t best, top, total = 0, sum = 0, squares = 0, mean_ms;

    if (count <= 0) {
        return AFC_WAVES_NONE;
    }
    best = score_cells(scratch, limit, first, count);
    top = scratch->score[best];
    for (int32_t i = 0; i < count; i++) {
        const int32_t weight = odds(top - scratch->score[i]);
        const int32_t away_ms = at_ms[i] - at_ms[best];

        total += weight;
        sum += weight * away_ms;
        squares += weight * away_ms * away_ms >> 4;
    }
    mean_ms = (2 * sum + (sum < 0 ? -total : total)) / (2 * total);
    if (squares / total * 16 - mean_ms * mean_ms >
        afc_waves_doubt_ms[limit] * afc_waves_doubt_ms[limit]) {
        return AFC_WAVES_NONE;
    }
    if (limit == AFC_WAVES_P_PEAK || limit == AFC_WAVES_T_PEAK) {
        int32_t absent = 0;

        for (int32_t i = 0; i < AFC_WAVES_TRAITS; i++) {
            absent += afc_waves_absence[limit == AFC_WAVES_T_PEAK][i][scratch->board.trait[i]];
        }
        /* Peaks are separate answers, with nothing between them. */
        return absent > top ? AFC_WAVES_NONE : at_ms[best];
    }
    return at_ms[best] + mean_ms;
}
