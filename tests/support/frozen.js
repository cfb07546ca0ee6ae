const tagOf = (value) => Object.prototype.toString.call(value);

function partsOf(value) {
  if (value instanceof Map || value instanceof Set) return [...value.entries()].flat();
  if (value instanceof Date) return [value.getTime()];
  if (ArrayBuffer.isView(value)) return [...value];
  // An array's keys include "length", and the keys themselves are compared too, in order.
  return Object.getOwnPropertyNames(value).flatMap((key) => [key, value[key]]);
}

/** Where a value without cycles reads differently from the original, or undefined if it nowhere does. */
export function difference(value, original, path = "value") {
  if (Object(original) !== original)
    return Object.is(value, original) ? undefined : `${path} is ${String(value)}, not ${String(original)}`;
  if (tagOf(value) !== tagOf(original) || Object.getPrototypeOf(value) !== Object.getPrototypeOf(original))
    return `${path} is ${tagOf(value)}, not ${tagOf(original)}, or has another prototype`;
  const [parts, originalParts] = [partsOf(value), partsOf(original)];
  if (parts.length !== originalParts.length) return `${path} has other keys`;
  for (const [index, part] of parts.entries()) {
    const found = difference(part, originalParts[index], `${path}/${index >> 1}`);
    if (found) return found;
  }
  return undefined;
}

export const dispose = (view) => view[Symbol.dispose ?? Symbol.for("Symbol.dispose")]();
