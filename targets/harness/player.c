#include "player.h"

#include "afc.h"

static afc_state state;
static uint32_t process_every;
static uint32_t since_process;

/* The emulator leaves functions named player_ out of its counts. */
static void player_on_event(const afc_event *event, void *user) {
    int32_t *record = player_record(3 + AFC_EVENT_FIELDS);

    (void)user;
    record[0] = (int32_t)event->kind;
    record[1] = (int32_t)(uint32_t)event->sample;
    record[2] = (int32_t)(uint32_t)(event->sample >> 32);
    for (uint32_t i = 0; i < AFC_EVENT_FIELDS; i++) {
        record[3 + i] = i < event->fields ? event->as.field[i] : 0;
    }
}

#define PROCESS_IF_DUE()                                                                           \
    if (++since_process == process_every) {                                                        \
        since_process = 0;                                                                         \
        afc_process(&state);                                                                       \
    }

void player_play(const int32_t *tape, uint32_t words) {
    const int32_t *end = tape + words;

    while (tape < end) {
        const int32_t operation = *tape++;
        uint32_t count = (uint32_t)*tape++;

        if (operation == PLAYER_START) {
            process_every = count;
            since_process = 0;
            afc_init(&state, player_on_event, NULL);
#ifndef PLAYER_RR_ONLY
        } else if (operation == PLAYER_SAMPLES) {
            for (; count != 0; count--, tape += AFC_LEADS) {
                afc_push_sample(&state, tape);
                PROCESS_IF_DUE()
            }
#endif
        } else if (operation == PLAYER_RR) {
            for (; count != 0; count--) {
                afc_push_rr(&state, (uint32_t)*tape++);
                PROCESS_IF_DUE()
            }
        } else if (operation == PLAYER_FLUSH) {
            afc_flush(&state);
        } else {
            afc_push_gap(&state, count,
                         operation == PLAYER_LEAD_OFF ? AFC_QUALITY_LEAD_OFF : AFC_QUALITY_GAP);
            PROCESS_IF_DUE()
        }
    }
}
