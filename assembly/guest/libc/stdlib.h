/* The part of <stdlib.h> that malloc.c defines, over lockword's heap. */

#ifndef LOCKWORD_STDLIB_H
#define LOCKWORD_STDLIB_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Aligned to 16, or null if the heap is full. Any thread may use and free it, and nothing else frees it. */
void *malloc(size_t bytes);
void *calloc(size_t count, size_t size);
void *realloc(void *pointer, size_t bytes);
/* Traps if it can tell that the pointer is not from these functions, or was freed before. */
void free(void *pointer);
/* Traps. */
__attribute__((noreturn)) void abort(void);

#ifdef __cplusplus
}
#endif

#endif
