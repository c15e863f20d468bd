/* P and T waves. Both are humps, and a T wave is about twice as long, so one method finds them on
 * cells of 12 and 24 ms: choose among the extremes of curvature, or none, then follow each flank
 * down from that peak.
 * SPDX-License-Identifier: MIT */
#include "afc_waves_parts.h"

/* The smoothed signal is in sixths of a microvolt. */
#define PER_UV 6
#define HALF_SUM_MS 10
/* Cells over which the curvature of a peak is taken, and that a flank may span. */
#define SPAN 3
#define FLANK 8
/* No smaller wave is reported: its height over the chord of that span. */
#define LEAST_UV 6
/* Nor is one whose curvature is under three times what noise of this roughness would give. */
#define LEAST_IN_ROUGHNESS 9
/* Nor is a T wave under a twelfth of its complex, where the stretch is different at every beat.
 * A change of 128 is as large as the stretch's own curvature. */
#define RESTLESS 112
/* The bin of a comparison with earlier beats when there are none. */
#define UNKNOWN (AFC_WAVES_BINS - 1)

/* The features of a peak, and of a cell on its flank. */
enum {
    SHARE,     /* its curvature against the stretch's sharpest */
    SIGN,      /* whether it is upright, and how pointed */
    TWO_SIDED, /* the lesser of its two flanks */
    PLACE,     /* its distance from the QRS onset; for a T wave, over the root of the RR interval */
    NEIGHBOUR, /* its distance from the beat on its other side */
    LEVEL,     /* its height over the baseline */
    USUAL,     /* how far earlier beats agree */
    SIZE       /* its curvature against the complex's height */
};
enum {
    FALL, /* to the next cell, as a share of the peak's curvature */
    DROP, /* from the peak, on the same scale */
    STEPS /* to the complex on the flank that faces it, and from the peak on the other */
};

typedef struct {
    /* The smoothed signal and its curvature. Cell 0 is centred at start_ms. */
    const int32_t *y;
    const int32_t *curve;
    int32_t cells;
    int32_t cell_ms;
    int32_t start_ms;
} hump_cells;

/* The square root of an interval in ms, by Newton's method from that of a resting one. */
static int32_t root(int32_t value) {
    int32_t guess = 28;

    for (int32_t i = 0; i < 3; i++) {
        guess = (guess + value / guess + 1) / 2;
    }
    return guess;
}

/* Sum the six points around each cell, take away the drifting baseline, and fill the margins. */
static void smooth(afc_state *state, const hump_cells *hump, int32_t uv_per_ms_q16, int32_t zero_ms,
                   int32_t zero_uv) {
    const int32_t points = hump->cell_ms / AFC_WAVES_POINT_MS;
    const int16_t *x =
        afc_waves_read(state, hump->start_ms - HALF_SUM_MS, (hump->cells - 1) * points + PER_UV);
    const int32_t per_ms_q8 = uv_per_ms_q16 * PER_UV >> 8;
    const int32_t per_cell_q8 = per_ms_q8 * hump->cell_ms;
    int32_t *y = state->scratch.waves.smooth + AFC_WAVES_MARGIN;
    int32_t *end = y + hump->cells;
    int32_t base_q8 = zero_uv * PER_UV * 256 + per_ms_q8 * (hump->start_ms - zero_ms);

    for (int32_t *cell = y; cell != end; cell++, x += points, base_q8 += per_cell_q8) {
        *cell = x[0] + x[1] + x[2] + x[3] + x[4] + x[5] - (base_q8 >> 8);
    }
    y[-1] = y[-2] = y[-3] = y[0];
    end[0] = end[1] = end[2] = end[-1];
}

/* Choose the limit on the flank that runs from the peak's cell in steps of 1 or -1. */
static int32_t follow(afc_waves_scratch *scratch, const hump_cells *hump, int32_t limit,
                      int32_t peak, int32_t step) {
    const int32_t room = step < 0 ? peak : hump->cells - 1 - peak;
    const int32_t last = afc_min(FLANK, room + 1);
    /* Its sign makes the fall of any peak positive. */
    const int32_t scale_q12 = (24 << 12) / hump->curve[peak];
    const int32_t *y = hump->y + peak;
    const int32_t top = *y;
    const int32_t per_cell_ms = step * hump->cell_ms;
    const int32_t per_step = limit == AFC_WAVES_P_END || limit == AFC_WAVES_T_ONSET ? -1 : 1;
    int32_t steps = per_step < 0 ? room + 1 : 0;
    int32_t at_ms = hump->start_ms + peak * hump->cell_ms;

    for (int32_t i = 0; i <= last; i++, y += step, at_ms += per_cell_ms, steps += per_step) {
        scratch->board.at_ms[i] = (int16_t)at_ms;
        scratch->board.feature[FALL][i] = afc_waves_bin(4 + ((y[0] - y[step]) * scale_q12 >> 11));
        scratch->board.feature[STEPS][i] = afc_waves_bin(steps);
        scratch->board.feature[DROP][i] = afc_waves_bin((top - y[0]) * scale_q12 >> 13);
    }
    return afc_waves_choose(scratch, limit, 1, last);
}

/* The time of the signal's own extreme near a peak of curvature. */
static int32_t summit_ms(const hump_cells *hump, int32_t cell) {
    const int32_t sign = hump->curve[cell] < 0 ? -1 : 1;
    const int32_t *y = hump->y + cell;
    const int32_t step = sign * (y[1] - y[-1]) > 0 ? 1 : -1;
    int32_t bend;

    if (sign * (y[step] - y[0]) > 0) {
        y += step;
    }
    bend = 2 * y[0] - y[-1] - y[1];
    if (sign * (y[step] - y[0]) > 0 || sign * bend <= 0) {
        return hump->start_ms + cell * hump->cell_ms;
    }
    return hump->start_ms + (int32_t)(y - hump->y) * hump->cell_ms +
           hump->cell_ms * (y[1] - y[-1]) / (2 * bend);
}

/* Put the extremes of curvature on the board, and return their number. */
static int32_t list_peaks(afc_state *state, const hump_cells *hump, bool is_t,
                          const afc_waves_stretch *stretch, const afc_waves_complex *complex,
                          int32_t sharpest) {
    afc_waves_board *board = &state->scratch.waves.board;
    const afc_waves_habit *habit = &state->waves.lead[state->scratch.waves.lead].habit[is_t];
    const int32_t onset_ms = complex->limit_ms[AFC_WAVES_QRS_ONSET];
    const int32_t least = afc_max(afc_max(sharpest / 6, 2 * PER_UV * LEAST_UV),
                                  LEAST_IN_ROUGHNESS * complex->noise_uv_q4 / 16);
    const int32_t root_rr = root(stretch->rr_ms);
    int32_t count = 0;

    for (int32_t i = 1; i < hump->cells - 1; i++) {
        const int32_t *y = hump->y + i;
        const int32_t sign = hump->curve[i] < 0 ? -1 : 1;
        const int32_t size = sign * hump->curve[i];
        int32_t at_ms, usual;

        if (size < least || size <= sign * hump->curve[i - 1] || size < sign * hump->curve[i + 1]) {
            continue;
        }
        at_ms = hump->start_ms + i * hump->cell_ms;
        usual = sign * habit->curve[is_t ? i : hump->cells - 1 - i];
        board->at_ms[count] = (int16_t)at_ms;
        board->feature[SHARE][count] = afc_waves_bin(15 * size / sharpest);
        board->feature[SIGN][count] =
            (uint8_t)((sign > 0 ? 8 : 0) +
                      afc_min(afc_waves_bin(16 * sign * (2 * y[0] - y[-1] - y[1]) / size), 7));
        board->feature[TWO_SIDED][count] = afc_waves_bin(
            6 + 16 * afc_min(sign * (y[0] - y[-SPAN]), sign * (y[0] - y[SPAN])) / size);
        board->feature[PLACE][count] = afc_waves_bin(
            is_t ? 5 * (at_ms - onset_ms) / (4 * root_rr) - 5 : (onset_ms - at_ms) / 20);
        board->feature[NEIGHBOUR][count] =
            afc_waves_bin(afc_abs(stretch->neighbour_ms - at_ms) / (3 * hump->cell_ms / 2));
        board->feature[LEVEL][count] = afc_waves_bin(6 + 6 * sign * y[0] / sharpest);
        board->feature[USUAL][count] =
            habit->beats == 0
                ? UNKNOWN
                : (uint8_t)afc_min(afc_waves_bin(4 + usual * (sharpest >> 2) / (32 * size)),
                                   UNKNOWN - 1);
        board->feature[SIZE][count] = afc_waves_log_bin(24 * size / complex->height_uv);
        count++;
    }
    return count;
}

/* Add this beat to the habit, and return the bin of how unsettled that is. */
static uint8_t learn(afc_waves_habit *habit, const hump_cells *hump, bool is_t, int32_t sharpest) {
    const int32_t shift = afc_min(habit->beats, 2);
    const int32_t scale_q12 = (1024 << 12) / sharpest;
    const int32_t step = is_t ? 1 : -1;
    const int32_t *curve = is_t ? hump->curve : hump->curve + hump->cells - 1;
    int32_t squares = 0, change = 0;

    for (int32_t i = 0; i < hump->cells; i++, curve += step) {
        const int32_t value = *curve * scale_q12 >> 12;
        const int32_t more = value - habit->curve[i];

        squares += value * value;
        change += more * more;
        habit->curve[i] = (int16_t)(habit->curve[i] + (more >> shift));
    }
    change = afc_min(change / (squares / 128 + 1), 255);
    habit->change = (uint8_t)(shift == 0   ? 0
                              : shift == 1 ? change
                                           : (2 * habit->change + change) / 3);
    habit->beats = (uint8_t)(shift + 1);
    return shift == 0 ? UNKNOWN : (uint8_t)afc_min(afc_waves_log_bin(habit->change), UNKNOWN - 1);
}

void afc_waves_find_hump(afc_state *state, int32_t peak, const afc_waves_stretch *stretch,
                         afc_waves_complex *complex) {
    afc_waves_scratch *scratch = &state->scratch.waves;
    const bool is_t = peak == AFC_WAVES_T_PEAK;
    afc_waves_habit *habit = &state->waves.lead[scratch->lead].habit[is_t];
    const int32_t *y = scratch->smooth + AFC_WAVES_MARGIN;
    int32_t sharpest = 1, count, peak_ms, cell, limit_ms;
    hump_cells hump;

    hump.y = y;
    hump.curve = scratch->work;
    hump.cell_ms = is_t ? 24 : 12;
    hump.cells = afc_min((stretch->to_ms - stretch->from_ms) / hump.cell_ms, AFC_WAVES_HUMP_CELLS);
    if (hump.cells <= SPAN) {
        return;
    }
    /* The cells start or end at the complex, and each is centred between two points. */
    hump.start_ms = (is_t ? stretch->from_ms : stretch->to_ms - hump.cells * hump.cell_ms) & ~3;
    hump.start_ms += is_t ? HALF_SUM_MS : 2;
    smooth(state, &hump, stretch->uv_per_ms_q16,
           complex->limit_ms[AFC_WAVES_QRS_ONSET] - AFC_WAVES_BASELINE_MS,
           (int16_t)(complex->baseline_uv - afc_history_offset_uv(state, scratch->lead)));
    for (int32_t i = 0; i < hump.cells; i++) {
        scratch->work[i] = 2 * y[i] - y[i - SPAN] - y[i + SPAN];
        sharpest = afc_max(sharpest, afc_abs(scratch->work[i]));
    }
    count = list_peaks(state, &hump, is_t, stretch, complex, sharpest);
    /* What speaks against a wave: a restless stretch, an irregular rhythm, a wide complex and a
     * crowd of peaks. */
    scratch->board.trait[0] = learn(habit, &hump, is_t, sharpest);
    scratch->board.trait[1] = afc_waves_log_bin(state->waves.unrest_q8);
    scratch->board.trait[2] = afc_waves_bin(
        (complex->limit_ms[AFC_WAVES_QRS_END] - complex->limit_ms[AFC_WAVES_QRS_ONSET] - 50) / 10);
    scratch->board.trait[3] = afc_waves_bin(count * 32 / hump.cells);
    if (is_t && habit->change > RESTLESS && sharpest < complex->height_uv) {
        return;
    }
    peak_ms = afc_waves_choose(scratch, peak, 0, count - 1);
    if (peak_ms == AFC_WAVES_NONE) {
        return;
    }
    cell = (peak_ms - hump.start_ms) / hump.cell_ms;
    peak_ms = summit_ms(&hump, cell);
    if (peak_ms <= stretch->from_ms || peak_ms >= stretch->to_ms) {
        return;
    }
    complex->limit_ms[peak] = (int16_t)peak_ms;
    for (int32_t step = -1; step <= 1; step += 2) {
        limit_ms = follow(scratch, &hump, peak + step, cell, step);
        if (limit_ms != AFC_WAVES_NONE) {
            limit_ms = afc_min(afc_max(limit_ms, stretch->from_ms), stretch->to_ms);
            if (step * (limit_ms - peak_ms) > 0) {
                complex->limit_ms[peak + step] = (int16_t)limit_ms;
            }
        }
    }
}
