// Answers each message with itself. With `?move` in its URL, it transfers the buffer back.

const moves = location.search === "?move";
globalThis.onmessage = ({ data }) => postMessage(data, moves ? [data.buffer] : []);
