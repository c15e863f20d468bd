/* The player on an emulator, which points player_cursor at free memory and reads it back. */
#include "player.h"

int32_t *player_cursor;

int32_t *player_record(uint32_t words) {
    player_cursor += words;
    return player_cursor - words;
}
