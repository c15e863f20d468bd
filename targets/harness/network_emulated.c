/* A bare network on the emulator, which watches this function and reads its arguments. */
#include <stdint.h>

void afc_nn_trace(int32_t layer, const int8_t *values, int32_t size);

void afc_nn_trace(int32_t layer, const int8_t *values, int32_t size) {
    (void)layer;
    (void)values;
    (void)size;
}
