/* Beats and wave limits from the crossings of the rhythm lead with its isoline, after Ilyin,
 * Kuleshov and Zaretskiy (2015). afc_isoline_cut.c cuts the signal into waves, and afc_isoline.c
 * names them.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_ISOLINE_H
#define AFC_ISOLINE_H

#include "afc_history.h"
#include "afc_isoline_config.h"

/* Waves other than R that are remembered. A power of two. */
#define AFC_ISOLINE_OTHERS 16u

/* The signal between two crossings. */
typedef struct {
    afc_time peak;
    /* From the crossing before to the peak, and from there to the next, in 1/16 sample. */
    uint32_t rise_q4;
    uint32_t fall_q4;
    /* From the isoline; 0 marks no wave. */
    uint16_t height_uv;
    bool below;
} afc_isoline_wave;

typedef struct {
    /* The next tick to read. */
    afc_time time;
    /* The last two distances from the isoline, the newer first. */
    int32_t recent_uv[2];
    /* The last crossing, if crossed is set, and the peak since, in 1/16 sample modulo 2^32. */
    uint32_t crossing_q4;
    uint32_t peak_q4;
    bool crossed;
    afc_isoline_wave wave;
} afc_isoline_cutter;

/* The largest height, and the steepest rise and fall in 1/16 uV a sample. */
typedef struct {
    uint32_t height_uv;
    uint32_t rise;
    uint32_t fall;
} afc_isoline_extremes;

typedef struct {
    /* Whether there has been a sample since the last gap, and the history's last tick then. */
    bool running;
    afc_time seen;
    /* The scout calibrates. The reader follows it, so that the first beats have a threshold. */
    afc_isoline_cutter scout;
    afc_isoline_cutter reader;
    int32_t calibrated_ticks;
    /* Above and below the isoline. */
    afc_isoline_extremes extremes[2];
    /* The last wave that was high enough to be a beat. */
    afc_time lively;
    /* The last R wave: whether the next interval counts from it, and whether its limits wait. */
    afc_time beat;
    bool unbroken;
    bool open;
    afc_waves_data limits;
    /* The last interval in samples, or 0; and the sum of those towards the next heart rate. */
    uint32_t interval;
    uint32_t sum_ms;
    int32_t intervals;
    int32_t heart_rate_bpm;
    uint32_t next_other;
    afc_isoline_wave others[AFC_ISOLINE_OTHERS];
    /* The ticks in hand. Events are emitted meanwhile, so the scratch area will not do. */
    int16_t ticks[2 * AFC_ISOLINE_HALF_WINDOW + 1 + AFC_HISTORY_BLOCK];
} afc_isoline_state;

/* Private: read the history up to a time, and give each wave to afc_isoline_take. A cutter whose
 * place the history no longer holds starts afresh. */
void afc_isoline_cut(afc_state *state, afc_isoline_cutter *cutter, afc_time until);
void afc_isoline_take(afc_state *state, const afc_isoline_cutter *cutter);

#endif
