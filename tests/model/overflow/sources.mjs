// What the pools of the overflow sweep run. Each job counts its run in the fixnum that it brings.

export function job({ runs, value }) {
  runs.incf();
  return value;
}

export function* generate(input) {
  yield job(input);
}

export const act = (_self, input) => job(input);
