/* Calibration, and which waves are R, P and T.
 * SPDX-License-Identifier: MIT */
#include "afc_limits.h"

/* How far the reader trails the newest tick. */
#define TRAIL_MS 2000
/* No lower wave is a beat, and no lower one a P or T wave. */
#define LEAST_R_UV 100
#define LEAST_OTHER_UV 20
/* An R wave that fell for longer could not be reported in time. */
#define LONGEST_FALL_MS 400
/* Half an interval is cut down to these, so that a missed beat is not called a P or T wave. */
#define FURTHEST_P_MS 400
#define FURTHEST_T_MS 600
#define FLAT_MS 10000
#define RATE_INTERVALS 3
/* A longer interval breaks the series. */
#define LONGEST_INTERVAL_MS 60000

static uint32_t least(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

static uint32_t most(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

static afc_isoline_extremes measure(const afc_isoline_wave *wave) {
    afc_isoline_extremes own;

    own.height_uv = wave->height_uv;
    own.rise = 256 * own.height_uv / most(wave->rise_q4, 8);
    own.fall = 256 * own.height_uv / most(wave->fall_q4, 8);
    return own;
}

static int32_t permille(uint32_t value, uint32_t extreme) {
    return (int32_t)(1000 * value / most(extreme, 1));
}

/* The onset, peak and end of a wave, in samples from the beat. */
static void place(const afc_isoline_wave *wave, afc_time beat, int32_t *onset, int32_t *peak,
                  int32_t *end) {
    *peak = (int32_t)(wave->peak - beat);
    *onset = *peak - (int32_t)((wave->rise_q4 + 8) / 16);
    *end = *peak + (int32_t)((wave->fall_q4 + 8) / 16);
}

/* The highest of the other waves that peak within this many samples after a time, or NULL. */
static const afc_isoline_wave *highest(const afc_isoline_state *self, afc_time from,
                                       uint32_t samples) {
    const afc_isoline_wave *best = NULL;

    for (uint32_t i = 0; i < AFC_ISOLINE_OTHERS; i++) {
        const afc_isoline_wave *wave = &self->others[i];

        if (wave->peak - from < samples && wave->height_uv > (best ? best->height_uv : 0)) {
            best = wave;
        }
    }
    return best;
}

/* Report the open beat's limits, given the interval that follows it. */
static void close_beat(afc_state *state, uint32_t interval) {
    afc_isoline_state *self = &state->isoline;
    afc_waves_data *limits = &self->limits;
    const afc_isoline_wave *t_wave;

    if (!self->open) {
        return;
    }
    t_wave = highest(self, self->beat, least(interval / 2, AFC_SAMPLES(FURTHEST_T_MS)));
    if (t_wave) {
        place(t_wave, self->beat, &limits->t_onset, &limits->t_peak, &limits->t_end);
        memset(self->others + (t_wave - self->others), 0, sizeof *t_wave);
    }
    self->open = false;
    afc_limits_derive(limits);
    afc_emit_waves(state, self->beat, limits);
}

static void take_beat(afc_state *state, const afc_isoline_wave *wave) {
    afc_isoline_state *self = &state->isoline;
    afc_waves_data *limits = &self->limits;
    const uint32_t interval = self->unbroken ? wave->peak - self->beat : 0;
    const uint32_t reach = least(interval / 2, AFC_SAMPLES(FURTHEST_P_MS));
    const afc_isoline_wave *p_wave;
    afc_beat_data beat;
    int32_t peak;

    close_beat(state, interval);
    limits->p_onset = limits->p_peak = limits->p_end = AFC_NOT_MEASURED;
    limits->t_onset = limits->t_peak = limits->t_end = limits->st_level_uv = AFC_NOT_MEASURED;
    place(wave, wave->peak, &limits->qrs_onset, &peak, &limits->qrs_end);
    p_wave = highest(self, wave->peak - reach, reach);
    if (p_wave) {
        place(p_wave, wave->peak, &limits->p_onset, &limits->p_peak, &limits->p_end);
    }
    memset(self->others, 0, sizeof self->others);
    self->beat = wave->peak;
    self->interval = interval;
    self->open = self->unbroken = true;
    beat.rr_ms = (int32_t)afc_to_ms(interval);
    if (interval == 0) {
        self->sum_ms = 0;
        self->intervals = self->heart_rate_bpm = 0;
    } else {
        self->sum_ms += (uint32_t)beat.rr_ms;
        if (++self->intervals == RATE_INTERVALS) {
            self->heart_rate_bpm =
                (int32_t)((60000 * RATE_INTERVALS + self->sum_ms / 2) / self->sum_ms);
            self->sum_ms = 0;
            self->intervals = 0;
        }
    }
    beat.heart_rate_bpm = self->heart_rate_bpm;
    afc_emit_beat(state, wave->peak, &beat);
}

static bool is_r_wave(afc_state *state, const afc_isoline_wave *wave) {
    const afc_isoline_state *self = &state->isoline;
    const afc_isoline_extremes own = measure(wave), *extremes = &self->extremes[wave->below];
    const int32_t rise = permille(own.rise, extremes->rise),
                  fall = permille(own.fall, extremes->fall);
    const int32_t height = permille(own.height_uv, extremes->height_uv);

    if (wave->height_uv < LEAST_R_UV ||
        wave->fall_q4 > 16 * (uint32_t)AFC_SAMPLES(LONGEST_FALL_MS)) {
        return false;
    }
#ifdef AFC_HAS_EVENT_ISOLINE_WAVE
    {
        const afc_isoline_wave_data trace = {rise, fall, height, self->unbroken};

        afc_emit_isoline_wave(state, wave->peak, &trace);
    }
#endif
    return rise > 10 * AFC_ISOLINE_RISE_PERCENT && fall > 10 * AFC_ISOLINE_FALL_PERCENT &&
           height > 10 * AFC_ISOLINE_HEIGHT_PERCENT &&
           !(self->unbroken && wave->peak - self->beat < AFC_ISOLINE_REFRACTORY);
}

void afc_isoline_take(afc_state *state, const afc_isoline_cutter *cutter) {
    afc_isoline_state *self = &state->isoline;
    const afc_isoline_wave *wave = &cutter->wave;

    if (cutter == &self->scout) {
        const afc_isoline_extremes own = measure(wave);
        afc_isoline_extremes *extremes = &self->extremes[wave->below];

        extremes->height_uv = most(extremes->height_uv, own.height_uv);
        /* A spike of noise can be steeper than any R wave. */
        if (2 * own.height_uv > extremes->height_uv) {
            extremes->rise = most(extremes->rise, own.rise);
            extremes->fall = most(extremes->fall, own.fall);
        }
        return;
    }
    if (wave->height_uv >= LEAST_R_UV) {
        self->lively = wave->peak;
        afc_core_set_quality(state, wave->peak, AFC_QUALITY_GOOD);
    }
    /* Waves count on the side where the calibration saw the highest. */
    if (wave->below != (self->extremes[1].height_uv > self->extremes[0].height_uv)) {
        return;
    }
    if (is_r_wave(state, wave)) {
        take_beat(state, wave);
    } else if (wave->height_uv >= LEAST_OTHER_UV) {
        self->others[self->next_other++ % AFC_ISOLINE_OTHERS] = *wave;
    }
}

static void break_series(afc_state *state) {
    close_beat(state, state->isoline.interval);
    state->isoline.unbroken = false;
}

/* Let the scout read up to one time, and the reader up to another. */
static void read_until(afc_state *state, afc_time scouted, afc_time read) {
    afc_isoline_state *self = &state->isoline;
    const afc_time from = self->reader.time;

    if (self->calibrated_ticks < AFC_HISTORY_TICKS(AFC_ISOLINE_CALIBRATION_MS)) {
        afc_isoline_cut(state, &self->scout, scouted);
        /* The time counts from the first wave that could be a beat. */
        if (most(self->extremes[0].height_uv, self->extremes[1].height_uv) >= LEAST_R_UV) {
            self->calibrated_ticks += AFC_HISTORY_BLOCK;
        }
    }
    if (afc_history_around(state, 0, from).before < -AFC_HISTORY_BLOCK / 2) {
        /* The signal jumped out of range, and the history has dropped what was not yet read. */
        break_series(state);
        afc_core_set_quality(state, from, AFC_QUALITY_CLIPPING);
    }
    afc_isoline_cut(state, &self->reader, read);
    if (self->open && (int32_t)(read - self->beat) > 2 * AFC_SAMPLES(FURTHEST_T_MS)) {
        close_beat(state, read - self->beat);
    }
    if ((int32_t)(read - self->beat) > AFC_SAMPLES(LONGEST_INTERVAL_MS)) {
        self->unbroken = false;
    }
    if (state->core.quality == AFC_QUALITY_GOOD &&
        (int32_t)(read - self->lively) > AFC_SAMPLES(FLAT_MS)) {
        break_series(state);
        afc_core_set_quality(state, self->lively + 1, AFC_QUALITY_FLAT);
    }
}

void afc_isoline_sample(afc_state *state, const int32_t *microvolts) {
    afc_isoline_state *self = &state->isoline;
    const afc_time newest = state->history.newest;

    (void)microvolts;
    if (!self->running) {
        memset(&self->scout, 0, sizeof self->scout);
        self->scout.time = self->lively = state->core.now;
        self->reader = self->scout;
        self->seen = newest;
        self->running = true;
        afc_core_set_quality(state, state->core.now, AFC_QUALITY_GOOD);
    } else if (newest != self->seen) {
        self->seen = newest;
        read_until(state, newest - AFC_ISOLINE_HALF_WINDOW * AFC_HISTORY_STEP,
                   newest - AFC_SAMPLES(TRAIL_MS));
    }
}

void afc_isoline_gap(afc_state *state) {
    afc_isoline_state *self = &state->isoline;

    if (self->running && (int32_t)(state->history.newest - self->reader.time) >= 0) {
        read_until(state, state->history.newest, state->history.newest);
    }
    break_series(state);
    self->running = false;
}
