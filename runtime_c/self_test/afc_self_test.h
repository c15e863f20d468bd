/* Private: what afc_self_test compares with its stored answer.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_SELF_TEST_H
#define AFC_SELF_TEST_H

#include "afc.h"

uint32_t afc_self_test_hash(afc_state *state);

#endif
