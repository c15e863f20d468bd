/* The clock of the ticks, and what happens when the signal starts, sticks or ends.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

/* One value for this long is lead-off if it is at a limit, and elsewhere a flat line. */
#define LEAD_OFF_TICKS ((uint32_t)AFC_QRS_TICKS(1000))
#define FLAT_TICKS ((uint32_t)AFC_QRS_TICKS(3000))
/* Clipping is taken to spoil this much before and after it. */
#define CLIP_LEAD_TICKS ((uint32_t)AFC_QRS_TICKS(150))
#define CLIP_TAIL_TICKS ((uint32_t)AFC_QRS_TICKS(300))

/* Decide on all that is waiting, as if the signal stayed where it is. */
AFC_COMPACT static void drain(afc_qrs_state *self) {
    afc_qrs_filter *filter = &self->filter;
    const uint32_t last = filter->areas[(filter->gathered - 1) % AFC_QRS_STEP_TICKS];

    do {
        for (; filter->gathered < AFC_QRS_STEP_TICKS; filter->gathered++) {
            filter->areas[filter->gathered] = last;
            filter->padding++;
        }
        afc_qrs_step(self);
    } while (filter->padding < 2 * AFC_QRS_STEP_TICKS || filter->peak >= AFC_QRS_FLOOR_UV ||
             self->decided != self->found);
}

/* Whether the value that the signal has stuck at is a limit: far from the baseline, and either
 * very far or reached abruptly, which the rounded top of a wave is not. */
static bool is_at_limit(const afc_qrs_state *self, uint32_t tick) {
    const int32_t value = afc_qrs_at(self, tick);
    const int32_t distance = afc_abs(value);
    const int32_t rise = distance - afc_abs(afc_qrs_at(self, tick - AFC_QRS_PLATEAU_TICKS - 2));

    return distance > 3000 ||
           (distance > 400 && rise > 100 &&
            afc_qrs_log(distance) + AFC_QRS_OCTAVE >= afc_qrs_whole(self->rhythm.level_q4));
}

/* The signal keeps one value, or did so during the last step. */
static void follow_plateau(afc_qrs_state *self) {
    afc_qrs_filter *filter = &self->filter;
    afc_qrs_report *report = &self->report;
    const uint32_t since = filter->plateau_tick - AFC_QRS_PLATEAU_TICKS;

    if (filter->tick - filter->plateau_tick < AFC_QRS_STEP_TICKS) {
        report->railed = is_at_limit(self, filter->plateau_tick);
        if (report->railed && !report->clipped) {
            report->clipped = true;
            report->clip_start = since - CLIP_LEAD_TICKS;
        }
    }
    if (report->railed) {
        report->clip_end = filter->tick + CLIP_TAIL_TICKS;
    }
    if (filter->stuck >= (report->railed ? LEAD_OFF_TICKS : FLAT_TICKS)) {
        /* What looked like clipping is the lead-off. */
        report->clipped = report->clipped && report->clip_start != since - CLIP_LEAD_TICKS;
        drain(self);
        afc_qrs_report_quality(self, afc_qrs_time(self, since + 1, 0),
                               report->railed ? AFC_QUALITY_LEAD_OFF : AFC_QUALITY_FLAT);
    }
}

/* Note that the sample before this one completed the ticks that have been gathered. The
 * first ones since a gap also start the filter. */
AFC_COMPACT static void set_clock(afc_qrs_state *self, afc_time next) {
    afc_qrs_filter *filter = &self->filter;
    afc_qrs_report *report = &self->report;

    filter->tick_time = next - 1;
    filter->tick_phase = filter->phase;
    if (report->steps == 0) {
        report->start =
            next - (filter->gathered * AFC_QRS_TICK_PARTS + filter->phase) / AFC_QRS_SAMPLE_WIDTH;
        report->last_beat = report->start;
        filter->tick = UINT32_MAX;
        filter->plateau_tick = 0u - AFC_QRS_RING;
        filter->last_area = filter->areas[0];
        filter->peak = AFC_QRS_FLOOR_UV - 1;
        afc_core_set_quality(afc_qrs_owner(self), report->start, AFC_QUALITY_GOOD);
    }
}

AFC_COMPACT void afc_qrs_gathered(afc_qrs_state *self) {
    afc_qrs_filter *filter = &self->filter;

    if (filter->padding == 0) {
        set_clock(self, afc_qrs_owner(self)->core.now + 1);
        afc_qrs_step(self);
        if (filter->stuck >= AFC_QRS_PLATEAU_TICKS ||
            filter->tick - filter->plateau_tick < AFC_QRS_STEP_TICKS) {
            follow_plateau(self);
        }
    } else if (filter->areas[AFC_QRS_STEP_TICKS - 1] == filter->last_area) {
        filter->gathered = 0;
    } else {
        /* The stuck signal has moved. Starting afresh keeps its jump out of the filters. */
        memset(self, 0, sizeof *self);
    }
}

AFC_COMPACT void afc_qrs_gap(afc_state *state) {
    afc_qrs_state *self = &state->qrs;
    const afc_qrs_filter *filter = &self->filter;

    if (filter->padding == 0 && (self->report.steps != 0 || filter->gathered != 0)) {
        /* Padding must not pass for the rest of a plateau that has ended. */
        if (filter->stuck < AFC_QRS_PLATEAU_TICKS) {
            self->report.railed = false;
        }
        set_clock(self, state->core.now);
        drain(self);
    }
    memset(self, 0, sizeof *self);
}
