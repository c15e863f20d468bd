// The little of Arduino's Serial that the example uses, on standard input and output.
#pragma once

#include <stdio.h>
#include <stdlib.h>

struct Console {
    void begin(long) {
    }
    void println(const char *line) {
        puts(line);
    }
    int read() {
        return getchar();
    }
    int peek() {
        return ungetc(getchar(), stdin);
    }
    long parseInt() {
        long value;
        return scanf("%ld", &value) == 1 ? value : 0;
    }
};

extern Console Serial;
