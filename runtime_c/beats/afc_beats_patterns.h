/* Couplets, runs and bigeminy, from the classes of successive beats.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_BEATS_PATTERNS_H
#define AFC_BEATS_PATTERNS_H

#include "afc_core.h"

/* Ectopic beats of one class that follow a pattern so far. */
typedef struct {
    afc_time first;
    afc_time last;
    /* How many there are; 0 for none. */
    uint16_t beats;
    uint8_t label;
} afc_beats_chain;

typedef struct {
    /* Beats that follow each other directly, and beats that take turns with normal ones. */
    afc_beats_chain row;
    afc_beats_chain turns;
    /* Whether the last beat was normal. */
    bool after_normal;
} afc_beats_patterns;

/* Take the next beat, and report the patterns that it ends. AFC_LABEL_Q ends them all. */
void afc_beats_patterns_add(afc_state *state, afc_time time, int32_t label);

#endif
