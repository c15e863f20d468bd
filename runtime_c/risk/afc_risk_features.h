/* What the risk network is told about a window of intervals.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_RISK_FEATURES_H
#define AFC_RISK_FEATURES_H

#include <stdint.h>

#define AFC_RISK_WINDOW 64
#define AFC_RISK_FEATURES 4

/* Write AFC_RISK_FEATURES values for each of AFC_RISK_WINDOW intervals. */
void afc_risk_describe(const uint16_t *rr_ms, int8_t *features);

#endif
