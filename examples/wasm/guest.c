/* A C guest, with no C library. */
#include "lockword.h"

__attribute__((export_name("work")))
int32_t work(lw_address lock, lw_address counter, lw_address queue, int32_t *total, int32_t rounds) {
  char name[] = "C"; /* On this thread's own stack. */
  int32_t code = lw_send_bytes(queue, name, sizeof name - 1, LW_FOREVER);
  for (int32_t round = 1; round <= rounds && code >= 0; round++) {
    code = lw_lock(lock, LW_FOREVER);
    if (code < 0) break;
    ++*total;
    lw_unlock(lock);
    lw_fixnum_add(counter, 1);
    code = lw_send_number(queue, round, LW_FOREVER);
  }
  return code;
}
