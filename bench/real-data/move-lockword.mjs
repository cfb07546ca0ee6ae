import { move } from "lockword";

export const echo = (bytes) => move(bytes);
