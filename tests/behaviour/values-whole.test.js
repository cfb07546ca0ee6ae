import { makePool } from "lockword";
import { describe, expect, test } from "vitest";
import { faultsOf, instancesIn, isCloneable } from "../support/platform-objects.js";
import { range, thrown } from "../support/threads.js";
import { sent } from "../support/values.js";

test("an object of any global class is kept, or refused by name and path, on every route", async () => {
  const values = [
    ...instancesIn(globalThis),
    new URL("file:///a"),
    new File(["text"], "a.txt"),
    new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0)),
    new WebAssembly.Global({ value: "i32" }),
    new MessageChannel().port1,
    await crypto.subtle.generateKey({ name: "AES-GCM", length: 128 }, true, ["encrypt"]),
    [].values(),
    new (class Upload extends Blob {})(),
  ];
  expect(values.filter(isCloneable).length).toBeGreaterThan(15);
  const faults = await faultsOf(values);
  expect(faults, faults.join("; ")).toEqual([]);
});

test("an instance of a user's class that has only private fields is still sent, as an empty object", () => {
  class Secret {
    #value = 1;
    get value() {
      return this.#value;
    }
  }
  expect(sent([new Secret(), new Proxy(new Secret(), {})])).toEqual([{}, {}]);
});

describe("an error", () => {
  const hide = (error, key, value) => Object.defineProperty(error, key, { value });

  test("of any class of the platform's keeps that class", () => {
    const errors = [...instancesIn(globalThis), ...instancesIn(WebAssembly)].filter(
      (each) => each instanceof Error,
    );
    expect(errors.length).toBeGreaterThan(10);
    const summary = (error) => [error.constructor.name, error.name, error.message, error.code];
    expect(sent(errors).map(summary)).toEqual(errors.map(summary));
  });

  test("keeps what its class holds outside enumerable fields", () => {
    const pair = globalThis.SuppressedError
      ? new SuppressedError(1, 2)
      : hide(hide(new Error(), "error", 1), "suppressed", 2);
    const quota = globalThis.QuotaExceededError && new QuotaExceededError("full", { quota: 5, requested: 6 });
    const [copy, twice] = [sent(pair), sent(sent(quota))];
    expect([copy.error, copy.suppressed]).toEqual([1, 2]);
    expect([twice?.quota, twice?.requested, twice?.message]).toEqual([
      quota?.quota,
      quota?.requested,
      quota?.message,
    ]);
  });

  test.each([
    ["an Error", () => new RangeError("bad")],
    ["a DOMException", () => new DOMException("bad", "AbortError")],
  ])("that is %s keeps its hidden fields, hidden", (_what, make) => {
    const error = Object.assign(hide(hide(make(), "issues", [{ path: "age" }]), "__proto__", 1), {
      shown: 2,
    });
    const copy = sent(hide(error, "itself", error));
    expect([copy.issues, copy.itself === copy, Object.keys(copy)]).toEqual([
      [{ path: "age" }],
      true,
      ["shown"],
    ]);
    expect(Object.getOwnPropertyDescriptor(copy, "__proto__").value).toBe(1);
    expect([copy.constructor, copy.name, copy.message]).toEqual([error.constructor, error.name, "bad"]);
  });

  test("that a job throws keeps its hidden fields", async () => {
    const fail = () => {
      throw Object.defineProperty(new Error("bad"), "status", { value: 404 });
    };
    const pool = makePool(fail, { workerCount: 1 });
    expect((await pool.run().catch((error) => error)).status).toBe(404);
    await pool.stop();
  });

  test("has a description in place of a hidden field that cannot be sent, and the methods of its class", () => {
    const error = hide(hide(new Error("bad"), "request", { id: 1, retry() {} }), "toString", () => "own");
    const copy = sent(error);
    expect([copy.request.id, `${copy.request.retry}`, `${copy}`]).toEqual([1, "[a function]", "Error: bad"]);
    expect(thrown(() => sent([error, () => {}])).message).toMatch(/a function at value\[1]/);
    expect(thrown(() => sent(new Error("bad", { cause: Symbol() }))).message).toMatch(/at value\.cause/);
  });
});

describe.each([5, 300])("an array of %i places", (length) => {
  const contents = (array) => [array.length, Object.entries(array)];

  test.each([
    ["integers", (i) => i],
    ["fractions", (i) => i + 0.5],
    ["strings", (i) => `${i}`],
  ])("for %s keeps any pattern of holes, with or without named fields", (_what, element) => {
    const patterns = [
      () => false,
      (i) => i > 0,
      (i) => i % 2,
      (i) => i < length - 2,
      (i) => i === 3,
      () => true,
    ];
    const namings = [
      {},
      { unit: "ms" },
      { b: 1, "a b": "b", "-1": [] },
      { "": 1, "it's\n": 2, 4294967295: 3 },
    ];
    for (const isPresent of patterns) {
      for (const named of namings) {
        const array = Object.assign(new Array(length), named);
        for (const i of range(length)) if (isPresent(i)) array[i] = element(i);
        const [copy, again] = sent([array, array]);
        expect([...contents(copy), copy === again]).toEqual([...contents(array), true]);
      }
    }
  });

  test("names the element or the field that cannot be sent", () => {
    const array = Object.assign(range(length), { done() {} });
    delete array[1];
    expect(thrown(() => sent(array)).message).toMatch(/at value\.done:/);
    array[3] = Symbol();
    expect(thrown(() => sent(array)).message).toMatch(/at value\[3]:/);
  });
});
