import { createHash, createSecretKey, generateKeyPairSync, X509Certificate } from "node:crypto";
import { openAsBlob } from "node:fs";
import { createRequire } from "node:module";
import { createHistogram, monitorEventLoopDelay } from "node:perf_hooks";
import { rootCertificates } from "node:tls";
import { expect, test } from "vitest";
import { faultsOf, instancesIn, isCloneable } from "../../support/platform-objects.js";
import { sent } from "../../support/values.js";

/** Making an object of these modules' classes opens nothing, which is not so for `http` or `repl`. */
const MODULES = [
  "buffer",
  "crypto",
  "net",
  "perf_hooks",
  "stream/web",
  "url",
  "util",
  "v8",
  "vm",
  "worker_threads",
];

test("an object of any class that Node can clone is kept, or refused by name and path, on every route", async () => {
  const require = createRequire(import.meta.url);
  const found = MODULES.flatMap((name) => instancesIn(require(`node:${name}`))).filter(isCloneable);
  expect(found.map(({ constructor: type }) => type.name)).toEqual(
    expect.arrayContaining(["BlockList", "Blob"]),
  );
  const made = [
    createSecretKey(Buffer.alloc(16)),
    Object.assign(createSecretKey(Buffer.alloc(16)), { label: "with a field" }),
    ...Object.values(generateKeyPairSync("ed25519")),
    Object.assign(new X509Certificate(rootCertificates[0]), { owner: { name: "an object in a field" } }),
    Object.assign(new X509Certificate(rootCertificates[0]), { label: "with a field" }),
    new X509Certificate(rootCertificates[0]),
    createHistogram(),
    monitorEventLoopDelay(),
    createHash("sha256"),
    await openAsBlob(new URL(import.meta.url)),
  ];
  expect(await faultsOf([...found, ...made])).toEqual([]);
});

test("a view of a wasm memory follows its buffer's length or not, as before, and the memory does not grow", () => {
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 2 });
  const buffer = memory.toResizableBuffer?.() ?? new ArrayBuffer(2 ** 16, { maxByteLength: 2 ** 17 });
  const copies = sent([new Uint8Array(buffer, 65530), new Uint8Array(buffer, 65530, 6)]);
  copies[0].buffer.resize(65540);
  expect([buffer.byteLength, ...copies.map(({ length }) => length)]).toEqual([2 ** 16, 10, 6]);
});
