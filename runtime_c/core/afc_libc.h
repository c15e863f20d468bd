/* All that the library takes from libc, declared here where a toolchain has no <string.h>.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_LIBC_H
#define AFC_LIBC_H

#include <stddef.h>

#if __STDC_HOSTED__
#include <string.h>
#else
void *memcpy(void *destination, const void *source, size_t size);
void *memmove(void *destination, const void *source, size_t size);
void *memset(void *destination, int value, size_t size);
#endif

#endif
