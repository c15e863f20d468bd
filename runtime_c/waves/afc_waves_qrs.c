/* The onset and end of a QRS complex, from how its slopes die away on each side of its centre.
 * No feature depends on the complex's height or sign.
 * SPDX-License-Identifier: MIT */
#include "afc_waves_parts.h"

#define CELL_MS 8
/* Cells on each side of the centre: the candidates, and those that their taps reach. */
#define ONSETS 15
#define ENDS 17
#define CENTRE (ONSETS + AFC_WAVES_REACH)
#define CELLS (CENTRE + ENDS + AFC_WAVES_REACH + 1)
/* The centre is sought within this many points of the beat. */
#define SEARCH 18
/* Points read before and after the beat. */
#define BEFORE (2 * CENTRE + 3 + SEARCH / 2)
#define AFTER (2 * (CELLS - CENTRE) + 2 + SEARCH / 2)
/* A smaller complex, or one that stands less far above the noise, is not measured. */
#define LEAST_HEIGHT_UV 60
#define LEAST_HEIGHT_IN_NOISES 4

enum {
    FINE,
    SLOPE,
    BEND,
    QUIETEST,
    PLACE,
    ABOVE_NOISE,
    RETURN,
    BEYOND
};

/* The mean second difference over eight points, Q4. */
static int32_t roughness(const int16_t *x) {
    int32_t sum = 0;

    for (int32_t i = 0; i < 8; i++) {
        sum += afc_waves_abs(x[i] - 2 * x[i + 1] + x[i + 2]);
    }
    return 2 * sum;
}

/* The point at which the slopes balance. Also gives the height, and the steepest slope. */
static int32_t find_centre(const int16_t *x, int32_t *height_uv, int32_t *steepest) {
    int32_t low = x[0], high = x[0], most = 0, mass = 1, moment = 0;

    for (int32_t i = -SEARCH; i <= SEARCH; i += 2) {
        const int32_t slope = afc_waves_abs(x[i + 1] - x[i]) + afc_waves_abs(x[i] - x[i - 1]);

        low = afc_waves_min(low, x[i]);
        high = afc_waves_max(high, x[i]);
        most = afc_waves_max(most, slope);
        mass += slope;
        moment += slope * i;
    }
    *height_uv = high - low;
    *steepest = most;
    return afc_waves_min(afc_waves_max(moment / mass, -SEARCH / 2), SEARCH / 2);
}

/* A magnitude as a share of the steepest slope, on the logarithmic scale. */
static inline uint8_t share(int32_t value, uint32_t scale_q8) {
    return afc_waves_log_bin((int32_t)(((uint32_t)value * scale_q8) >> 8));
}

/* The features that depend on the way from the centre to a cell. */
static void walk(afc_waves_scratch *scratch, const int16_t *x, int32_t step, int32_t cells,
                 uint32_t scale_q8) {
    uint8_t (*feature)[AFC_WAVES_CELLS] = scratch->board.feature;
    const int32_t *slope = scratch->work;
    const int32_t outer = x[2 * step * (cells - 5)];
    int32_t quietest = 2 * AFC_WAVES_BINS, beyond = 0;

    for (int32_t i = 1, cell = CENTRE + step; i <= cells; i++, cell += step) {
        quietest = afc_waves_min(quietest, feature[SLOPE][cell] + feature[SLOPE][cell - step]);
        feature[QUIETEST][cell] = (uint8_t)(quietest >> 1);
        feature[PLACE][cell] = afc_waves_bin(i - 1);
        feature[RETURN][cell] = share(afc_waves_abs(x[2 * step * i] - outer), scale_q8 / 2);
    }
    for (int32_t i = cells, cell = CENTRE + step * cells; i > 0; i--, cell -= step) {
        beyond = afc_waves_max(beyond - (beyond >> 3), slope[cell]);
        feature[BEYOND][cell] = share(beyond, scale_q8);
    }
}

void afc_waves_find_qrs(afc_state *state, int32_t from_ms, int32_t to_ms,
                        afc_waves_complex *complex) {
    afc_waves_scratch *scratch = &state->scratch.waves;
    uint8_t (*feature)[AFC_WAVES_CELLS] = scratch->board.feature;
    const int16_t *x =
        afc_waves_read(state, -BEFORE * AFC_WAVES_POINT_MS, BEFORE + AFTER + 1) + BEFORE;
    int32_t steepest, onset_ms;
    const int32_t centre = find_centre(x, &complex->height_uv, &steepest);
    const int32_t centre_ms = centre * AFC_WAVES_POINT_MS;
    uint32_t scale_q8, noise_scale_q8;

    x += centre;
    complex->noise_uv_q4 = afc_waves_min(roughness(x - 2 * CENTRE), roughness(x + 2 * ENDS - 4));
    if (complex->height_uv < LEAST_HEIGHT_UV ||
        complex->height_uv * 16 < LEAST_HEIGHT_IN_NOISES * complex->noise_uv_q4) {
        return;
    }
    scale_q8 = (256u << 8) / (uint32_t)(steepest + 16);
    noise_scale_q8 = (128u << 8) / (uint32_t)(complex->noise_uv_q4 + steepest / 8 + 16);
    for (int32_t cell = 0; cell < CELLS; cell++) {
        const int16_t *at = x + 2 * (cell - CENTRE);
        const int32_t fine = afc_waves_abs(at[1] - at[0]) + afc_waves_abs(at[0] - at[-1]);
        const int32_t slope = afc_waves_abs(at[2] + at[1] - at[-1] - at[-2]);
        const int32_t bend = at[-3] + at[-2] + at[2] + at[3] - at[-1] - 2 * at[0] - at[1];

        scratch->board.at_ms[cell] = (int16_t)(centre_ms + (cell - CENTRE) * CELL_MS);
        scratch->work[cell] = slope;
        feature[FINE][cell] = share(fine, scale_q8);
        feature[SLOPE][cell] = share(slope, scale_q8 / 2);
        feature[BEND][cell] = share(afc_waves_abs(bend), scale_q8 / 2);
        feature[ABOVE_NOISE][cell] = share(slope, noise_scale_q8);
    }
    walk(scratch, x, -1, CENTRE, scale_q8);
    walk(scratch, x, 1, CELLS - CENTRE - 1, scale_q8);
    onset_ms = afc_waves_choose(scratch, AFC_WAVES_QRS_ONSET,
                                CENTRE - afc_waves_min(ONSETS, (centre_ms - from_ms) / CELL_MS),
                                CENTRE - 1);
    complex->limit_ms[AFC_WAVES_QRS_ONSET] = (int16_t)onset_ms;
    complex->limit_ms[AFC_WAVES_QRS_END] =
        (int16_t)afc_waves_choose(scratch, AFC_WAVES_QRS_END, CENTRE + 1,
                                  CENTRE + afc_waves_min(ENDS, (to_ms - centre_ms) / CELL_MS));
    if (onset_ms != AFC_WAVES_NONE) {
        complex->baseline_uv = afc_waves_level_uv(state, onset_ms - AFC_WAVES_BASELINE_MS);
        complex->on_baseline = true;
    }
}
