/* Episodes: AF from the first AF detector's verdicts; pauses and slow and fast rates from
 * intervals. SPDX-License-Identifier: MIT */
#ifndef AFC_EPISODES_H
#define AFC_EPISODES_H

#include "afc_core.h"
#include "afc_episodes_config.h"

/* A stretch that is an episode, or may become one. */
typedef struct {
    afc_time start;
    afc_time end;
    /* Of AF, the samples judged, until it is open. Of a rate, its lead over the limit in ms. */
    uint32_t evidence;
    /* Whether its start has been reported. */
    bool open;
} afc_episodes_run;

/* What is kept while the recording may yet prove to be a short strip. */
typedef struct {
    afc_time began;
    /* Whether it has grown too long, or has had its episode. */
    bool ruled_out;
    /* Samples judged, and judged to be AF. */
    uint32_t judged;
    uint32_t in_af;
    afc_episodes_run longest;
} afc_episodes_strip;

typedef struct {
    afc_episodes_run run;
    /* The most evidence that the run has had. Its end is where it last had that much. */
    uint32_t peak;
} afc_episodes_rate;

typedef struct {
    afc_episodes_run af;
    afc_episodes_rate slow;
    afc_episodes_rate fast;
    afc_time last_beat;
    /* Intervals that must still follow the last break before a pause counts. */
    uint8_t unsettled;
    afc_episodes_strip strip;
} afc_episodes_state;

#endif
