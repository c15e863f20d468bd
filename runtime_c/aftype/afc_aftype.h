/* The type of AF, from how the scatterogram's points spread along its diagonal.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_AFTYPE_H
#define AFC_AFTYPE_H

#include "afc_aftype_config.h"
#include "afc_core.h"

/* Intervals are kept in samples, so that they also tell the time of each beat. */
typedef struct {
    /* The beats that start the oldest waiting interval and end the newest. */
    afc_time earliest;
    afc_time latest;
    /* The leading detector's last verdict, while intervals that it covers may yet come. */
    afc_time verdict_end;
    uint32_t verdict_span;
    bool verdict_af;
    bool verdict_open;
    /* Whether the next interval follows on from the last. */
    bool in_series;
    /* Intervals in the window. */
    uint8_t filled;
    uint16_t oldest;
    uint16_t waiting;
    /* Intervals that have no verdict yet. */
    uint16_t queue[AFC_AFTYPE_QUEUE];
    /* Intervals in a row that were called AF. */
    uint16_t window[AFC_AFTYPE_WINDOW];
} afc_aftype_state;

#endif
