/* The three libc functions that the library calls, for images linked without a libc.
 * SPDX-License-Identifier: MIT */
#include <stddef.h>
#include <stdint.h>

typedef uint32_t __attribute__((may_alias)) word;

/* Without this, a compiler sees that a loop below is a copy and calls memcpy for it. */
#define KEEP_LOOP() __asm__ volatile("")

void *memcpy(void *destination, const void *source, size_t size);
void *memmove(void *destination, const void *source, size_t size);
void *memset(void *destination, int value, size_t size);

static void copy_forward(uint8_t *to, const uint8_t *from, size_t size) {
    if ((((uintptr_t)to | (uintptr_t)from) & 3) == 0) {
        for (; size >= 4; size -= 4, to += 4, from += 4) {
            *(word *)(void *)to = *(const word *)(const void *)from;
            KEEP_LOOP();
        }
    }
    for (; size != 0; size--) {
        *to++ = *from++;
        KEEP_LOOP();
    }
}

void *memcpy(void *destination, const void *source, size_t size) {
    copy_forward(destination, source, size);
    return destination;
}

void *memmove(void *destination, const void *source, size_t size) {
    if ((uintptr_t)destination <= (uintptr_t)source) {
        copy_forward(destination, source, size);
        return destination;
    }
    while (size-- != 0) {
        ((uint8_t *)destination)[size] = ((const uint8_t *)source)[size];
        KEEP_LOOP();
    }
    return destination;
}

void *memset(void *destination, int value, size_t size) {
    const word four = (uint8_t)value * 0x01010101u;
    uint8_t *to = destination;

    if (((uintptr_t)to & 3) == 0) {
        for (; size >= 16; size -= 16, to += 16) {
            word *words = (word *)(void *)to;
            words[0] = words[1] = words[2] = words[3] = four;
            KEEP_LOOP();
        }
    }
    for (; size != 0; size--) {
        *to++ = (uint8_t)value;
        KEEP_LOOP();
    }
    return destination;
}

#if defined(__clang__) && defined(__ARM_EABI__)
/* Clang calls the Arm run-time ABI's names in place of the standard ones. */
#define AEABI_MEMORY(alignment)                                                                    \
    void __aeabi_memcpy##alignment(void *to, const void *from, size_t size) {                      \
        copy_forward(to, from, size);                                                              \
    }                                                                                              \
    void __aeabi_memmove##alignment(void *to, const void *from, size_t size) {                     \
        memmove(to, from, size);                                                                   \
    }                                                                                              \
    void __aeabi_memset##alignment(void *to, size_t size, int value) {                             \
        memset(to, value, size);                                                                   \
    }                                                                                              \
    void __aeabi_memclr##alignment(void *to, size_t size) {                                        \
        memset(to, 0, size);                                                                       \
    }
AEABI_MEMORY()
AEABI_MEMORY(4)
AEABI_MEMORY(8)
#endif
