// An AssemblyScript guest.
import {
  LW_FOREVER,
  lw_fixnum_add,
  lw_lock,
  lw_send_bytes,
  lw_send_number,
  lw_unlock,
} from "lockword/assembly";

function sendName(queue: i32): i32 {
  const name = String.UTF8.encode("AssemblyScript");
  return lw_send_bytes(queue, changetype<usize>(name), name.byteLength, LW_FOREVER);
}

export function work(lock: i32, counter: i32, queue: i32, total: usize, rounds: i32): i32 {
  let code = sendName(queue);
  for (let round = 1; round <= rounds && code >= 0; round++) {
    code = lw_lock(lock, LW_FOREVER);
    if (code < 0) break;
    store<i32>(total, load<i32>(total) + 1);
    lw_unlock(lock);
    lw_fixnum_add(counter, 1);
    code = lw_send_number(queue, round, LW_FOREVER);
  }
  return code;
}
