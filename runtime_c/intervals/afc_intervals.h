/* The queue between the sampling path and afc_process.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_INTERVALS_H
#define AFC_INTERVALS_H

#include "afc_core.h"
#include "afc_intervals_config.h"

typedef struct {
    afc_time time;
    /* Saturates at 65535; 0 breaks the series. */
    uint16_t rr_ms;
    uint8_t label;
} afc_intervals_entry;

typedef struct {
    uint8_t waiting;
    uint8_t oldest;
    /* Whether the last entry made was a break, so that another would add nothing. */
    bool broken;
    /* Whether intervals are being lost. */
    bool overrun;
    /* Whether any was lost since the last entry. */
    bool lost;
    /* One more than AFC_INTERVALS_QUEUE: the last place is for the break of an overrun. */
    afc_intervals_entry queue[AFC_INTERVALS_QUEUE + 1];
} afc_intervals_state;

/* Emit all that waits. It is not static, so that the compiler keeps it apart and the usual call of
 * afc_process, with nothing waiting, saves no registers. */
void afc_intervals_drain(afc_state *state);

#endif
