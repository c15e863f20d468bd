#include "Arduino.h"

Console Serial;

void setup();
void loop();

int main() {
    for (setup(); !feof(stdin);) {
        loop();
    }
}
