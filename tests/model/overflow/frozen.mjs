// Making, reading and disposing of frozen values.

import assert from "node:assert/strict";
import { lw } from "../agent.mjs";
import { assertMessage, cover, elsewhere, message } from "./tools.mjs";

const JSON_TEXT = JSON.stringify({
  rows: Array.from({ length: 300 }, (_, id) => ({ id, text: `é${id}` })),
  far: 1e99,
});

cover({ freeze: (value) => lw.freeze(value) }, async (sweep) => {
  const frozen = await sweep({ inner: lw.freeze([1]), message: message() });
  assertMessage(await elsewhere((lw, part) => lw.thaw(part), lw.runtime, frozen.message));
});

cover({ freezeJson: (json) => lw.freezeJson(json) }, async (sweep) => {
  assert.equal(JSON.stringify(await sweep(JSON_TEXT)), JSON_TEXT);
});

cover(
  {
    thaw: (frozen) => lw.thaw(frozen),
    "freeze, read in place": (frozen) => ({ ...frozen, nested: lw.thaw(frozen.nested) }),
  },
  async (sweep) => assertMessage(await sweep(lw.freeze(message()))),
);

// A read fills this thread's caches of texts, keys and fields, and one that is cut short must leave them right.
cover({ "freezeJson, read in place": ({ rows }) => rows.map((row) => ({ ...row })) }, async (sweep) => {
  assert.deepEqual(await sweep(lw.freezeJson(JSON_TEXT)), JSON.parse(JSON_TEXT).rows);
});

for (const name of ["isFrozen", "frozenId"]) {
  cover({ [name]: (part) => lw[name](part) }, async (sweep) => {
    const frozen = lw.freeze([[]]);
    assert.equal(await sweep(frozen[0]), lw[name](frozen[0]));
  });
}

cover({ "FrozenView.[Symbol.dispose]": (frozen) => frozen[Symbol.dispose]() }, async (sweep) => {
  const frozen = lw.freeze(message());
  await sweep(frozen);
  assert.throws(() => frozen.text, /disposed/);
});
