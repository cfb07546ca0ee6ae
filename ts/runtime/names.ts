/**
 * @internal Names each exported class and function by its key. A bundler renames classes that refer to themselves, and
 * a minifier all of them.
 */
export function restoreNames<Exports extends object>(exports: Exports): Exports {
  for (const [name, value] of Object.entries(exports)) {
    if (typeof value !== "function" || value.name === name) continue;
    Object.defineProperty(value, "name", { value: name });
    // V8 now keeps the function's properties in a hash table, and would try for ever, in vain, to optimize the
    // constructors of its subclasses. Enumerating an object that inherits from it restores the fast form.
    for (const _ in Object.create(value));
  }
  return exports;
}
