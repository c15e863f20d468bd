#include <stdio.h>
#include <stdlib.h>

static inline void console_getline_init(void) {
}

static inline char *console_getline(void) {
    static char line[128];

    if (fgets(line, sizeof line, stdin) == NULL) {
        exit(0);
    }
    return line;
}
