/* Joins the first AF detector's verdicts into episodes.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_EPISODES_H
#define AFC_EPISODES_H

#include "afc_core.h"
#include "afc_episodes_config.h"

typedef struct {
    /* The present run of AF verdicts: its ends, and how many samples of it were judged. */
    afc_time start;
    afc_time end;
    uint32_t judged;
    /* Whether its start has been reported. */
    bool open;
} afc_episodes_state;

#endif
