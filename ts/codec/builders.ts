// Makes the objects of known shapes (see shapes.ts) on the receiver's side. Each shape has a function that reads
// its values and builds the object.

import { mayGenerateCode } from "../platform/objects.js";

/** What a builder needs of the decoder, or of `thaw`. */
export interface Source {
  value(): unknown;
  /** Gives the object its number. That comes before its fields are read, since they may refer to it. */
  keep<T>(object: T): T;
}

interface Message extends Source {
  internedKeys(id: number): string[];
}

type Fields = Record<string, unknown>;
export type Builder = (source: Source) => Fields;

/** After this many objects of a shape, its builder is worth compiling. */
const USES_TO_COMPILE = 200;

/** By the shape's number. The shared table of shapes is bounded, and so this is too. */
const builders: (Builder | undefined)[] = [];

export function define(object: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

/**
 * An object literal is several times faster than adding fields one by one. Keys get into the code only as
 * string literals.
 */
function compile(keys: string[]): Builder | undefined {
  if (!mayGenerateCode) return undefined;
  const names = keys.map((key) => JSON.stringify(key));
  // In a literal, only the computed form of "__proto__" makes a field. Assigning to it afterwards is safe.
  const fields = names.map((name) => `${name === '"__proto__"' ? `[${name}]` : name}: null`);
  const stores = names.map((name) => `object[${name}] = source.value();`);
  const body = `const object = source.keep({ ${fields.join(", ")} }); ${stores.join(" ")} return object;`;
  try {
    return new Function("source", body) as Builder;
  } catch {
    // Node can be told to refuse generated code too.
    return undefined;
  }
}

/** Once it has been used enough, it calls `replace` with a faster one. */
export function makeBuilder(names: string[], replace: (faster: Builder) => void): Builder {
  // A string that has been an object's key is faster as the key of others.
  const keys = names.map((key) => Object.keys({ [key]: 0 })[0]);
  // Assigning to these would reach Object.prototype's `__proto__` setter, or fail if that object is frozen.
  const hasInherited = keys.some((key) => key in Object.prototype);
  let uses = 0;
  const builder: Builder = (source) => {
    if (++uses === USES_TO_COMPILE) replace(compile(keys) ?? builder);
    const object: Fields = source.keep({});
    for (let i = 0; i < keys.length; i++) {
      if (hasInherited) define(object, keys[i], source.value());
      else object[keys[i]] = source.value();
    }
    return object;
  };
  return builder;
}

function learn(id: number, source: Message): Builder {
  const builder = makeBuilder(source.internedKeys(id), (faster) => {
    builders[id] = faster;
  });
  while (builders.length < id) builders.push(undefined);
  builders[id] = builder;
  return builder;
}

export function buildShaped(id: number, source: Message): Fields {
  return (builders[id] ?? learn(id, source))(source);
}
