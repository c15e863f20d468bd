/* The player as a program: pieces of tape, each after its length, in; event records out. */
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "player.h"

static int32_t records[1 << 14];
static uint32_t used;

static void drain(void) {
    if (fwrite(records, sizeof *records, used, stdout) != used || fflush(stdout) != 0) {
        perror("cannot write events");
        exit(EXIT_FAILURE);
    }
    used = 0;
}

int32_t *player_record(uint32_t words) {
    if (used + words > sizeof records / sizeof *records) {
        drain();
    }
    used += words;
    return &records[used - words];
}

int main(void) {
    uint32_t words;

#ifdef _WIN32
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    while (fread(&words, sizeof words, 1, stdin) == 1) {
        int32_t *tape = malloc(words * sizeof *tape);
        if (tape == NULL || fread(tape, sizeof *tape, words, stdin) != words) {
            free(tape);
            return EXIT_FAILURE;
        }
        player_play(tape, words);
        free(tape);
    }
    drain();
    return EXIT_SUCCESS;
}
