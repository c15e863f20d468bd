/* The network's inputs: a beat set against its neighbours, the patient's templates and the rhythm.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_BEATS_EVIDENCE_H
#define AFC_BEATS_EVIDENCE_H

#include "afc_beats_classifier.h"
#include "afc_beats_families.h"
#include "afc_beats_rhythm.h"

typedef struct {
    afc_beats_shape shape;
    /* The interval that it ends, a logarithm, Q8; 0 if unknown. */
    int16_t rr;
    /* Logarithms, Q8, of the distance of its complex and P wave from the last beat's. */
    int16_t qrs_step;
    int16_t p_step;
    /* The same from the usual complex and the patient's P wave. */
    int16_t qrs_distance;
    int16_t p_distance;
    uint8_t family;
} afc_beats_beat;

/* Running means over the beats of the usual shape. */
enum {
    AFC_BEATS_USUAL_QRS_DISTANCE,
    AFC_BEATS_USUAL_HISS,
    AFC_BEATS_USUAL_P_STEP,
    /* These two only over the beats that make the P wave's template. */
    AFC_BEATS_USUAL_P_DISTANCE,
    AFC_BEATS_USUAL_P_ENERGY,
    AFC_BEATS_USUALS
};

typedef struct {
    /* The beat that waits for its class, and the one after it, by turns. */
    afc_beats_beat beats[2];
    uint8_t newest;
    bool started;
    /* Of the last beat that was described. */
    bool last_usual;
    int16_t last_qrs_distance;
    int16_t last_p_distance;
    /* The P wave of usual beats that are not early, and the beats in it, up to 255. */
    int16_t p[AFC_BEATS_P_POINTS];
    uint8_t p_members;
    int16_t usual[AFC_BEATS_USUALS];
    /* How far from it lie the P waves of the last few usual beats that ended a longer interval. */
    int16_t rested_p_distance;
    /* Beats since a P wave was like it, up to 255. */
    uint8_t without_p;
    afc_beats_rhythm rhythm;
    afc_beats_families families;
} afc_beats_context;

#endif
