/* P and T waves. Both are humps, and a T wave is about twice as long, so one method finds them on
 * cells of 8 and 16 ms: choose among the extremes of curvature, or none, then follow each flank
 * down from that peak.
 * SPDX-License-Identifier: MIT */
#include "afc_waves_parts.h"

/* The smoothed signal is in quarters of a microvolt. */
#define PER_UV 4
/* Cells over which the curvature of a peak is taken, and that a flank may span. */
#define SPAN 4
#define FLANK 12
/* No smaller wave is reported: its height over the chord of that span. */
#define LEAST_UV 6

enum {
    SHARE,
    SIGN,
    BROAD,
    TWO_SIDED,
    PLACE,
    NEIGHBOUR,
    LEVEL,
    USUAL,
    SIZE,
    CLARITY
};
enum {
    FALL,
    DROP,
    BEND,
    DISTANCE,
    CORNER,
    EDGE,
    FLATTEST,
    WIDTHS
};

typedef struct {
    /* The smoothed signal and its curvature. Cell 0 is centred at start_ms. */
    const int32_t *y;
    const int32_t *curve;
    int32_t cells;
    int32_t cell_ms;
    int32_t start_ms;
} hump_cells;

static int32_t root(int32_t value) {
    int32_t guess = 28;

    for (int32_t i = 0; i < 3; i++) {
        guess = (guess + value / guess + 1) / 2;
    }
    return guess;
}

/* Sum the points into cells, take away the drifting baseline, smooth, and fill the margins. */
static void smooth(afc_state *state, const hump_cells *hump, int32_t uv_per_ms_q16, int32_t zero_ms,
                   int32_t zero_uv) {
    const int32_t points = hump->cell_ms / AFC_WAVES_POINT_MS;
    const int16_t *x = afc_waves_read(
        state, hump->start_ms - (hump->cell_ms - AFC_WAVES_POINT_MS) / 2, hump->cells * points);
    const int32_t per_ms_q8 = uv_per_ms_q16 * PER_UV >> 8;
    int32_t *y = state->scratch.waves.smooth + AFC_WAVES_MARGIN;
    int32_t base_q8 = zero_uv * PER_UV * 256 + per_ms_q8 * (hump->start_ms - zero_ms);
    int32_t before;

    for (int32_t i = 0; i < hump->cells; i++, x += points) {
        y[i] = x[0] + x[1] + x[points - 2] + x[points - 1] - (base_q8 >> 8);
        base_q8 += per_ms_q8 * hump->cell_ms;
    }
    before = y[0];
    y[hump->cells] = y[hump->cells - 1];
    for (int32_t i = 0; i < hump->cells; i++) {
        const int32_t here = y[i];

        y[i] = (before + 2 * here + y[i + 1]) >> 2;
        before = here;
    }
    for (int32_t i = 1; i <= AFC_WAVES_MARGIN; i++) {
        y[-i] = y[0];
        y[hump->cells - 1 + i] = y[hump->cells - 1];
    }
}

/* Choose the limit on the flank that runs from the peak's cell in steps of 1 or -1. */
static int32_t follow(afc_waves_scratch *scratch, const hump_cells *hump, int32_t limit,
                      int32_t peak, int32_t step) {
    const int32_t sign = hump->curve[peak] < 0 ? -1 : 1;
    const int32_t room = step < 0 ? peak : hump->cells - 1 - peak;
    const int32_t last = afc_waves_min(FLANK, room + 1);
    uint8_t (*feature)[AFC_WAVES_CELLS] = scratch->board.feature;
    /* How far the flank has dropped, from one cell before the peak. */
    int32_t *drop = scratch->score + 1;
    int32_t deepest = PER_UV, largest = 0, steepest = 1, steepest_at = 1, corner = 1;
    int32_t flattest = AFC_WAVES_BINS, per_drop, per_fall, per_corner, per_width;

    drop[-1] = sign * (hump->y[peak] - hump->y[peak - step]);
    drop[0] = 0;
    for (int32_t i = 1; i <= last + 3; i++) {
        drop[i] = sign * (hump->y[peak] - hump->y[peak + step * i]);
        largest = afc_waves_max(largest, afc_waves_abs(drop[i]));
        if (i <= FLANK * 2 / 3) {
            deepest = afc_waves_max(deepest, drop[i]);
            if (drop[i] - drop[i - 2] > steepest) {
                steepest = drop[i] - drop[i - 2];
                steepest_at = i - 1;
            }
        }
        corner = afc_waves_max(corner, drop[i] * (2 * FLANK - i));
    }
    largest = afc_waves_max(largest, afc_waves_abs(drop[-1])) / 64 + 1;
    per_drop = (10 << 20) / afc_waves_max(deepest, largest);
    per_fall = (11 << 18) / afc_waves_max(steepest, largest);
    per_corner = (255 << 14) / afc_waves_max(corner, 2 * FLANK * largest);
    per_width = (4 << 8) * steepest / afc_waves_max(deepest, steepest / 2);
    for (int32_t i = 0; i <= last + 2; i++) {
        const uint8_t fall =
            afc_waves_bin(((drop[i + 1] - drop[i - 1]) * per_fall + (9 << 17)) >> 18);

        scratch->board.at_ms[i] = (int16_t)(hump->start_ms + (peak + step * i) * hump->cell_ms);
        flattest = i > steepest_at ? afc_waves_min(flattest, fall) : AFC_WAVES_BINS - 1;
        feature[FALL][i] = fall;
        feature[FLATTEST][i] = (uint8_t)flattest;
        feature[DROP][i] = afc_waves_bin(drop[i] * per_drop >> 20);
        feature[BEND][i] =
            afc_waves_bin(8 + ((2 * drop[i] - drop[i - 1] - drop[i + 1]) * per_fall >> 16));
        feature[DISTANCE][i] = (uint8_t)i;
        feature[CORNER][i] =
            afc_waves_log_bin((corner - drop[i] * (2 * FLANK - i)) * per_corner >> 14);
        feature[EDGE][i] = afc_waves_bin(room + 1 - i);
        feature[WIDTHS][i] = afc_waves_bin(4 + ((i - steepest_at) * per_width >> 8));
    }
    return afc_waves_choose(scratch, limit, 1, last);
}

/* The time of the signal's own extreme near a peak of curvature. */
static int32_t summit_ms(const hump_cells *hump, int32_t cell) {
    const int32_t sign = hump->curve[cell] < 0 ? -1 : 1;
    const int32_t *y = hump->y + cell;
    const int32_t step = sign * (y[1] - y[-1]) > 0 ? 1 : -1;
    int32_t bend;

    for (int32_t i = 0; i < 2 && sign * (y[step] - y[0]) > 0; i++) {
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
    const afc_waves_lead *lead = &state->waves.lead[state->scratch.waves.lead];
    const int32_t onset_ms = complex->limit_ms[AFC_WAVES_QRS_ONSET];
    const int32_t least = afc_waves_max(sharpest / 6, 2 * PER_UV * LEAST_UV);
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
        usual = sign * lead->usual_p[hump->cells - 1 - i];
        board->at_ms[count] = (int16_t)at_ms;
        board->feature[SHARE][count] = afc_waves_bin(15 * size / sharpest);
        board->feature[SIGN][count] =
            (uint8_t)((sign > 0 ? 8 : 0) +
                      afc_waves_min(
                          afc_waves_bin(4 + 12 * sign * (2 * y[0] - y[-2] - y[2]) / size - 6), 7));
        board->feature[BROAD][count] =
            afc_waves_bin(4 + 5 * sign * (2 * y[0] - y[-7] - y[7]) / sharpest);
        board->feature[TWO_SIDED][count] = afc_waves_bin(
            6 + 16 * afc_waves_min(sign * (y[0] - y[-SPAN]), sign * (y[0] - y[SPAN])) / size);
        board->feature[PLACE][count] = afc_waves_bin(
            is_t ? 5 * (at_ms - onset_ms) / (4 * root_rr) - 5 : (onset_ms - at_ms) / 20);
        board->feature[NEIGHBOUR][count] =
            afc_waves_bin(afc_waves_abs(stretch->neighbour_ms - at_ms) / (2 * hump->cell_ms));
        board->feature[LEVEL][count] = afc_waves_bin(6 + 6 * sign * y[0] / sharpest);
        board->feature[USUAL][count] =
            is_t ? afc_waves_bin(i)
            : lead->usual_beats == 0
                ? AFC_WAVES_BINS - 1
                : (uint8_t)afc_waves_min(afc_waves_bin(4 + 8 * usual / size), 14);
        board->feature[SIZE][count] = afc_waves_log_bin(32 * size / complex->height_uv);
        board->feature[CLARITY][count] = afc_waves_log_bin(16 * size / (complex->noise_uv_q4 + 16));
        count++;
    }
    return count;
}

/* Add this beat to the running mean of the P waves, and return how far it differs from that. */
static uint8_t compare_p(afc_waves_lead *lead, const hump_cells *hump) {
    const int32_t shift = afc_waves_min(lead->usual_beats, 2);
    int32_t change = 0, size = 1;

    for (int32_t i = 0; i < hump->cells; i++) {
        const int32_t curve = hump->curve[hump->cells - 1 - i];
        const int32_t more = curve - lead->usual_p[i];

        change += afc_waves_abs(more);
        size += afc_waves_abs(curve);
        lead->usual_p[i] = (int16_t)afc_waves_min(
            afc_waves_max(lead->usual_p[i] + (more >> shift), INT16_MIN), INT16_MAX);
    }
    lead->usual_beats = (uint8_t)(shift + 1);
    return (uint8_t)(shift == 0 ? AFC_WAVES_BINS - 1 : afc_waves_min(10 * change / size, 14));
}

void afc_waves_find_hump(afc_state *state, int32_t peak, const afc_waves_stretch *stretch,
                         afc_waves_complex *complex) {
    afc_waves_scratch *scratch = &state->scratch.waves;
    const bool is_t = peak == AFC_WAVES_T_PEAK;
    const int32_t *y = scratch->smooth + AFC_WAVES_MARGIN;
    int32_t sharpest = 1, count, peak_ms, cell, limit_ms;
    hump_cells hump;

    hump.y = y;
    hump.curve = scratch->work;
    hump.cell_ms = is_t ? 16 : 8;
    hump.cells =
        afc_waves_min((stretch->to_ms - stretch->from_ms) / hump.cell_ms, AFC_WAVES_HUMP_CELLS);
    if (hump.cells <= SPAN) {
        return;
    }
    /* The cells start or end at the complex, and each is centred between two points. */
    hump.start_ms = (is_t ? stretch->from_ms : stretch->to_ms - hump.cells * hump.cell_ms) & ~3;
    hump.start_ms += (hump.cell_ms - AFC_WAVES_POINT_MS) / 2;
    smooth(state, &hump, stretch->uv_per_ms_q16,
           complex->limit_ms[AFC_WAVES_QRS_ONSET] - AFC_WAVES_BASELINE_MS,
           (int16_t)(complex->baseline_uv - afc_history_offset_uv(state, scratch->lead)));
    for (int32_t i = 0; i < hump.cells; i++) {
        scratch->work[i] = 2 * y[i] - y[i - SPAN] - y[i + SPAN];
        sharpest = afc_waves_max(sharpest, afc_waves_abs(scratch->work[i]));
    }
    count = list_peaks(state, &hump, is_t, stretch, complex, sharpest);
    scratch->board.trait[0] =
        is_t ? afc_waves_bin(hump.cells / 2) : compare_p(&state->waves.lead[scratch->lead], &hump);
    scratch->board.trait[1] = afc_waves_log_bin(state->waves.unrest_q8);
    scratch->board.trait[2] = afc_waves_bin(
        (complex->limit_ms[AFC_WAVES_QRS_END] - complex->limit_ms[AFC_WAVES_QRS_ONSET] - 50) / 10);
    scratch->board.trait[3] = afc_waves_bin(count * 32 / hump.cells);
    peak_ms = afc_waves_choose(scratch, peak, 0, count - 1);
    if (peak_ms == AFC_WAVES_NONE) {
        return;
    }
    cell = (peak_ms - hump.start_ms) / hump.cell_ms;
    peak_ms = summit_ms(&hump, cell);
    complex->limit_ms[peak] = (int16_t)peak_ms;
    for (int32_t step = -1; step <= 1; step += 2) {
        limit_ms = follow(scratch, &hump, peak + step, cell, step);
        if (limit_ms != AFC_WAVES_NONE) {
            limit_ms = afc_waves_min(afc_waves_max(limit_ms, stretch->from_ms), stretch->to_ms);
            if (step * (limit_ms - peak_ms) > 0) {
                complex->limit_ms[peak + step] = (int16_t)limit_ms;
            }
        }
    }
}
