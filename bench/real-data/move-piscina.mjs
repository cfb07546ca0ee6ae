import { move } from "piscina";

export const echo = (bytes) => move(bytes);
