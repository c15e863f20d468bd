/* Two layers on each beat, and a gated recurrent layer on each block of beats.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_AF_NETWORK_H
#define AFC_AF_NETWORK_H

#include "afc_af_config.h"
#include "afc_af_features.h"

/* A probability of 1. */
#define AFC_AF_CERTAIN 4096

/* The probability that a block is AF, from the beats up to its end. */
typedef struct {
    /* With no more to go on. */
    int16_t alone;
    /* If the next block proves to be AF, and if it does not. */
    int16_t before_af;
    int16_t before_other;
} afc_af_belief;

/* All zeros at the start of a series. */
typedef struct {
    /* The sum over the block's beats so far, then the recurrent layer's memory; Q12. */
    int16_t values[AFC_AF_POOLED + AFC_AF_MEMORY];
} afc_af_network;

void afc_af_add_beat(afc_af_network *network, const int16_t features[AFC_AF_FEATURES]);

/* End a block of 1 to AFC_AF_BLOCK beats. */
afc_af_belief afc_af_end_block(afc_af_network *network, int32_t beats);

#endif
