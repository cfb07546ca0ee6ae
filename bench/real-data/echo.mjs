// The job of every contestant that copies or shares its value.

export const echo = (value) => value;
