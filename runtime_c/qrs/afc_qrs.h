/* R peaks, heart rate and signal quality.
 *
 * afc_qrs.c brings the lead to a fixed inner rate, whose samples are called ticks, and takes every
 * sharp bend as a candidate. afc_qrs_shape.c scores each candidate's waveform. A second later
 * afc_qrs_rhythm.c decides on it, knowing its neighbours, and afc_qrs_report.c emits the events.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_QRS_H
#define AFC_QRS_H

#include "afc_core.h"
#include "afc_qrs_config.h"

/* Ticks of signal kept, and candidates waiting. Both are powers of two. */
#define AFC_QRS_RING 256u
#define AFC_QRS_QUEUE 16u
/* All but the filters runs once a step, which is this many ticks. */
#define AFC_QRS_STEP_TICKS 8u
#define AFC_QRS_STEPS (AFC_QRS_RING / AFC_QRS_STEP_TICKS)
/* The slopes that describe a complex, and the kinds of complex remembered. */
#define AFC_QRS_SLOPES 16
#define AFC_QRS_TEMPLATES 3

/* Heights, levels and activities are logarithms of microvolts, 16 to the octave. Scores are log
 * odds in eighths. */

typedef struct {
    uint32_t tick;
    uint8_t height;
    /* How much its waveform looks like a beat's. */
    int8_t score;
    /* Scaled to a fixed size, and turned so that its bend is a peak. */
    int8_t slopes[AFC_QRS_SLOPES];
} afc_qrs_candidate;

typedef struct {
    int8_t slopes[AFC_QRS_SLOPES];
    uint8_t height;
    /* Grows with each beat that it matches and fades with each other; 0 if it is unused. */
    uint8_t weight;
} afc_qrs_template;

typedef struct {
    /* The tick being gathered: its area so far, modulo 2^32, and how much of it is filled. */
    uint32_t area;
    uint32_t phase;
    uint32_t last_area;
    /* The last three changes from tick to tick, in microvolts. */
    int32_t changes[3];
    /* The filtered signal in microvolts, Q10. */
    int32_t filtered_q10;
    /* The number of the newest tick. */
    uint32_t tick;
    /* The sample that completed the newest tick, and the part of it that was left over. */
    afc_time tick_time;
    uint32_t tick_phase;
    /* The value of that sample, and for how many ticks it has been the same. */
    int32_t raw_uv;
    uint32_t stuck;
    /* The last bend, the sum of this step's bends, and the bend that may become a candidate. */
    int32_t bend;
    int32_t bends;
    int32_t peak;
    uint32_t peak_tick;
    /* Ticks of silence added after the end of the signal, to bring the last candidates out. */
    uint32_t padding;
    /* Ticks since the start, until the filter is full. */
    uint8_t filled;
    /* Whether the signal is stuck at the amplifier's limit. */
    bool railed;
    /* The height of the tallest recent candidate, falling by about an octave a second. */
    uint8_t envelope;
} afc_qrs_filter;

typedef struct {
    /* The last beat, if level is not 0. */
    uint32_t tick;
    int32_t height;
    int32_t score;
    /* The running height of the beats, Q4; 0 until there is one. */
    int32_t level_q4;
    /* The last two intervals, and their running mean in Q4, in ticks; 0 until known. */
    int32_t intervals[2];
    int32_t mean_q4;
    /* Running means of how far an interval is from the mean, and of how unsure a decision is. */
    int32_t irregularity_q4;
    int32_t doubt_q4;
} afc_qrs_rhythm;

typedef struct {
    /* The first sample since the last gap, and the steps since, up to 255. */
    afc_time start;
    uint8_t steps;
    /* Whether the signal has been good ever since last_beat. */
    bool unbroken;
    bool noisy;
    bool clipped;
    /* Whether beats are being timed at their lowest point, and the running evidence against. */
    bool downward;
    int32_t lean;
    /* The last beat; before the first, the start. */
    afc_time last_beat;
    /* Steps since then, until the signal counts as flat. */
    uint32_t silence;
    /* The running evidence of noise. */
    int32_t noise;
    /* The ticks between which the signal is clipped. */
    uint32_t clip_start;
    uint32_t clip_end;
    /* The running mean of the reported intervals in 1/16 ms; 0 until known. */
    uint32_t mean_rr_ms_q4;
} afc_qrs_report;

typedef struct {
    afc_qrs_filter filter;
    afc_qrs_rhythm rhythm;
    afc_qrs_report report;
    /* Free-running counts of the candidates that were found, scored and decided. */
    uint8_t found;
    uint8_t scored;
    uint8_t decided;
    afc_qrs_template templates[AFC_QRS_TEMPLATES];
    afc_qrs_candidate queue[AFC_QRS_QUEUE];
    /* By step, the running total of the signal's activity, modulo 2^16. */
    uint16_t activity[AFC_QRS_STEPS];
    /* By tick, the filtered signal in microvolts. */
    int16_t ring[AFC_QRS_RING];
} afc_qrs_state;

#endif
