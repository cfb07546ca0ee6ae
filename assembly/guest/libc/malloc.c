/* C's allocator over lw_alloc. The definitions are weak, so a program's own take their place. */

#include "../lockword.h"
#include "stdlib.h"

/* Each block starts with its size, which realloc needs. The rest keeps the alignment. */
#define PREFIX 16

__attribute__((weak)) void abort(void) { __builtin_trap(); }

/* The memory of lw_alloc is zeroed. */
static void *allocate(uint64_t bytes) {
  size_t *block = bytes > INT32_MAX - PREFIX ? NULL : (size_t *)lw_alloc((int32_t)bytes + PREFIX);
  if (!block) return NULL;
  *block = (size_t)bytes;
  return (char *)block + PREFIX;
}

__attribute__((weak)) void *malloc(size_t bytes) { return allocate(bytes); }

__attribute__((weak)) void *calloc(size_t count, size_t size) { return allocate((uint64_t)count * size); }

__attribute__((weak)) void free(void *pointer) {
  if (pointer && lw_free((char *)pointer - PREFIX) < 0) abort();
}

__attribute__((weak)) void *realloc(void *pointer, size_t bytes) {
  void *moved = allocate(bytes);
  if (!moved || !pointer) return moved;
  size_t before = *(size_t *)((char *)pointer - PREFIX);
  __builtin_memcpy(moved, pointer, before < bytes ? before : bytes);
  free(pointer);
  return moved;
}
