// The exports of the second module, which makes frozen values. It shares the core's memory, but is compiled only by a
// thread that freezes something. Reading a frozen value takes no wasm.

export { transcode } from "./input";
export { addNumber, addShape, addText, allocate, begin, pushKey, textRoom } from "./nodes";
// `readSome` is exported only so that it is not inlined.
export { parse, readSome } from "./parser";
export { skipPlainWithSimd } from "./strings";
