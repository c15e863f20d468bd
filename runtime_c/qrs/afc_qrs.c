/* From samples to candidates: resampling, filters, and signal that is stuck.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

/* Bends are taken over 25 ms each way, which passes about 8 to 25 Hz. */
#define BEND_TICKS 3u
/* A candidate is the sharpest bend for this long. */
#define PEAK_TICKS 9u
/* The smallest bend of a candidate: outright, and below both the beats and the envelope. */
#define FLOOR_UV 40
#define GATE (7 * AFC_QRS_OCTAVE / 2)
#define FILTER_TICKS 4u

/* One value for this long is clipping, or lead-off, if it is at a limit; anywhere it is flat. */
#define CLIPPED_TICKS 5u
#define LEAD_OFF_TICKS ((uint32_t)AFC_QRS_TICKS(1000))
#define FLAT_TICKS ((uint32_t)AFC_QRS_TICKS(3000))
/* Clipping is taken to spoil this much before and after it. */
#define CLIP_LEAD_TICKS ((uint32_t)AFC_QRS_TICKS(150))
#define CLIP_TAIL_TICKS ((uint32_t)AFC_QRS_TICKS(300))

static void add_candidate(afc_qrs_state *self) {
    afc_qrs_filter *filter = &self->filter;
    const int32_t height = afc_qrs_log(filter->peak);
    const int32_t level = self->rhythm.level_q4 / 16;
    const int32_t reference = level != 0 && level < filter->envelope ? level : filter->envelope;

    if (height > filter->envelope) {
        filter->envelope = (uint8_t)afc_qrs_clamp(height, 0, UINT8_MAX);
    }
    /* Candidates are more than PEAK_TICKS apart, so the queue holds all that are undecided. */
    if (height + GATE >= reference) {
        afc_qrs_candidate *candidate = &self->queue[self->found++ % AFC_QRS_QUEUE];
        candidate->tick = filter->peak_tick;
        candidate->height = (uint8_t)afc_qrs_clamp(height, 0, UINT8_MAX);
    }
}

static void step(afc_state *state) {
    afc_qrs_state *self = &state->qrs;
    afc_qrs_filter *filter = &self->filter;
    const uint32_t now = filter->tick / AFC_QRS_STEP_TICKS;
    /* Padding must not pass for a quiet signal, so it continues the recent activity. */
    const int32_t activity = filter->padding != 0
                                 ? afc_qrs_activity(self, filter->tick - AFC_QRS_STEP_TICKS, 8)
                                 : afc_qrs_log(filter->bends / (int32_t)AFC_QRS_STEP_TICKS + 2);

    self->activity[now % AFC_QRS_STEPS] =
        (uint16_t)(self->activity[(now - 1) % AFC_QRS_STEPS] + activity);
    filter->bends = 0;
    if (filter->envelope != 0) {
        filter->envelope--;
    }
    /* Candidates are more than a step apart, so at most one comes of age for each purpose. */
    if (self->scored != self->found) {
        afc_qrs_candidate *candidate = &self->queue[self->scored % AFC_QRS_QUEUE];
        if (filter->tick - candidate->tick >= AFC_QRS_SCORE_AGE) {
            afc_qrs_score(state, candidate);
            self->scored++;
        }
    }
    afc_qrs_report_step(state);
    if (self->decided != self->scored &&
        filter->tick - self->queue[self->decided % AFC_QRS_QUEUE].tick >= AFC_QRS_DECIDE_AGE) {
        afc_qrs_decide(state);
    }
}

/* Take the next tick of filtered signal. */
static void advance(afc_state *state, int32_t microvolts) {
    afc_qrs_state *self = &state->qrs;
    afc_qrs_filter *filter = &self->filter;
    const uint32_t tick = ++filter->tick;
    const int32_t bend = afc_qrs_abs(2 * afc_qrs_at(self, tick - BEND_TICKS) - microvolts -
                                     afc_qrs_at(self, tick - 2 * BEND_TICKS));

    self->ring[tick % AFC_QRS_RING] = (int16_t)microvolts;
    filter->bends += bend;
    if (bend > filter->peak && bend > filter->bend && bend >= FLOOR_UV) {
        filter->peak = bend;
        filter->peak_tick = tick - BEND_TICKS;
    } else if (tick - filter->peak_tick == PEAK_TICKS + BEND_TICKS && filter->peak != 0) {
        add_candidate(self);
        filter->peak = 0;
    }
    filter->bend = bend;
    if (tick % AFC_QRS_STEP_TICKS == AFC_QRS_STEP_TICKS - 1) {
        step(state);
    }
}

/* Decide on all that is waiting, as if the signal stayed where it is. */
static void drain(afc_state *state) {
    afc_qrs_state *self = &state->qrs;

    while (self->filter.padding < 2 * BEND_TICKS || self->filter.peak != 0 ||
           self->decided != self->found) {
        self->filter.padding++;
        advance(state, afc_qrs_at(self, self->filter.tick));
    }
}

/* Whether the value that the signal is stuck at is a limit: far from the baseline, and either
 * very far or reached abruptly, which the rounded top of a wave is not. */
static bool is_at_limit(const afc_qrs_state *self) {
    const uint32_t since = self->filter.tick - self->filter.stuck;
    const int32_t now = afc_qrs_at(self, self->filter.tick);
    const int32_t distance = afc_qrs_abs(now);
    const int32_t rise = (now - afc_qrs_at(self, since - 2)) * (now < 0 ? -1 : 1);

    return distance > 3000 ||
           (distance > 400 && rise > 100 &&
            afc_qrs_log(distance) + AFC_QRS_OCTAVE >= self->rhythm.level_q4 / 16);
}

/* The signal has kept one value for another tick. Returns whether it is still worth analysing. */
static bool follow_stuck(afc_state *state) {
    afc_qrs_state *self = &state->qrs;
    afc_qrs_filter *filter = &self->filter;
    afc_qrs_report *report = &self->report;
    const uint32_t since = filter->tick - filter->stuck;

    if (filter->stuck == CLIPPED_TICKS) {
        filter->railed = is_at_limit(self);
        if (filter->railed && !report->clipped) {
            report->clipped = true;
            report->clip_start = since - CLIP_LEAD_TICKS;
        }
    }
    if (filter->railed) {
        report->clip_end = filter->tick + CLIP_TAIL_TICKS;
    }
    if (filter->stuck < (filter->railed ? LEAD_OFF_TICKS : FLAT_TICKS)) {
        return true;
    }
    if (filter->padding == 0) {
        /* The jump to the limit is no beat, and what looked like clipping is the lead-off. */
        while (self->found != self->decided &&
               filter->tick - self->queue[(self->found - 1u) % AFC_QRS_QUEUE].tick <
                   filter->stuck + PEAK_TICKS) {
            self->scored = --self->found;
        }
        report->clipped = report->clipped && report->clip_start != since - CLIP_LEAD_TICKS;
        drain(state);
        afc_qrs_report_quality(state, afc_qrs_time(self, since + 1, 0),
                               filter->railed ? AFC_QUALITY_LEAD_OFF : AFC_QUALITY_FLAT);
    }
    filter->stuck = FLAT_TICKS;
    return false;
}

static void take_tick(afc_state *state, uint32_t area, int32_t raw_uv) {
    afc_qrs_state *self = &state->qrs;
    afc_qrs_filter *filter = &self->filter;
    /* The difference of two areas is right modulo 2^32, whatever the electrode offset. */
    const int32_t change =
        afc_qrs_clamp((int32_t)(area - filter->last_area) >> AFC_QRS_TICK_BITS, -16384, 16383);
    /* Four taps with zeros at 50 and at 60 Hz, Q10. */
    int32_t smooth_q10 =
        137 * (change + filter->changes[2]) + 375 * (filter->changes[0] + filter->changes[1]);

    filter->last_area = area & ~((1u << AFC_QRS_TICK_BITS) - 1);
    filter->changes[2] = filter->changes[1];
    filter->changes[1] = filter->changes[0];
    filter->changes[0] = change;
    if (raw_uv == filter->raw_uv) {
        if (++filter->stuck >= CLIPPED_TICKS && !follow_stuck(state)) {
            return;
        }
    } else if (filter->padding != 0) {
        memset(self, 0, sizeof *self);
        return;
    } else {
        filter->raw_uv = raw_uv;
        filter->stuck = 0;
    }
    if (filter->filled < FILTER_TICKS) {
        if (filter->filled++ == 0) {
            /* This tick began with the sample after the last gap. */
            self->report.start = self->report.last_beat =
                state->core.now - ((1u << AFC_QRS_TICK_BITS) - 1) / AFC_QRS_SAMPLE_WIDTH;
            afc_core_set_quality(state, self->report.start, AFC_QUALITY_GOOD);
        }
        smooth_q10 = 0;
    }
    filter->tick_time = state->core.now;
    filter->tick_phase = filter->phase;
    /* Summing the changes with a leak takes off the baseline below 0.15 Hz. */
    filter->filtered_q10 = afc_qrs_clamp(
        filter->filtered_q10 + smooth_q10 - (filter->filtered_q10 >> 7), -(1 << 24), (1 << 24) - 1);
    advance(state, filter->filtered_q10 >> 10);
}

/* A tick is the mean of the samples that it covers, the one at its edge being shared. */
void afc_qrs_sample(afc_state *state, const int32_t *microvolts) {
    afc_qrs_filter *filter = &state->qrs.filter;
    const uint32_t value = (uint32_t)*microvolts;
    const uint32_t area = filter->area + value * AFC_QRS_SAMPLE_WIDTH;
    const uint32_t phase = filter->phase + AFC_QRS_SAMPLE_WIDTH;

    if (phase < 1u << AFC_QRS_TICK_BITS) {
        filter->area = area;
        filter->phase = phase;
    } else {
        filter->phase = phase - (1u << AFC_QRS_TICK_BITS);
        filter->area = value * filter->phase;
        take_tick(state, area - filter->area, *microvolts);
    }
}

void afc_qrs_gap(afc_state *state) {
    if (state->qrs.filter.filled != 0 && state->qrs.filter.padding == 0) {
        drain(state);
    }
    memset(&state->qrs, 0, sizeof state->qrs);
}
