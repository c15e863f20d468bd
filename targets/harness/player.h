/* Plays a tape of inputs into the library, in the same way on the host and on an emulator. */
#ifndef PLAYER_H
#define PLAYER_H

#include <stdint.h>

/* A tape is a series of commands, each an operation, a count and perhaps data. */
enum {
    PLAYER_START = 1,    /* afc_init; afc_process then follows every count inputs, or never if 0 */
    PLAYER_SAMPLES = 2,  /* count rows of AFC_LEADS words */
    PLAYER_RR = 3,       /* count intervals */
    PLAYER_GAP = 4,      /* count samples */
    PLAYER_LEAD_OFF = 5, /* count samples */
    PLAYER_FLUSH = 6
};

void player_play(const int32_t *tape, uint32_t words);

/* Supplied by the platform: room for the next event, as its kind, the low and the high half of its
 * sample number, and its fields. */
int32_t *player_record(uint32_t words);

#endif
