// What the pools of the overflow sweep run. Each job counts its run in the fixnum that it brings.

export function job({ runs, value }) {
  runs.incf();
  return value;
}

export function* generate(input) {
  yield job(input);
}

export function visit(start, end, visits, attempt) {
  for (let index = start; index < end; index++) visits.set(index, attempt);
  return end - start;
}

export const act = (_self, input) => job(input);
