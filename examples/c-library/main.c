/* Reads RR intervals in milliseconds from standard input, and prints each AF episode.
 *
 *     afc compile --target host --detectors af --rr-only --fs 1000 -o library
 *     cmake -B build -DAFC_DIR=$PWD/library && cmake --build build
 *     build/episodes < intervals.txt
 */
#include <stdio.h>

#include "afc.h"

static void on_event(const afc_event *event, void *user) {
    (void)user;
    if (event->kind == AFC_EVENT_EPISODE && event->as.episode.rhythm == AFC_RHYTHM_AF) {
        printf("AF %s at %lu s\n", event->as.episode.active ? "began" : "ended",
               (unsigned long)(event->sample / AFC_SAMPLE_RATE_HZ));
    }
}

int main(void) {
    static afc_state state;
    unsigned long milliseconds;

    afc_init(&state, on_event, NULL);
    while (scanf("%lu", &milliseconds) == 1) {
        afc_push_rr(&state, (uint32_t)milliseconds);
        afc_process(&state);
    }
    afc_flush(&state);
    return 0;
}
