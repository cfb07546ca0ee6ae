// What `loadGuest` gives to runtime.ts. AssemblyScript names an import's module after the file that declares it.
// Compiled guests depend on these, so like the ABI they are never changed or removed.

/** One past the highest byte of this instance's stack. */
export declare const stackTop: usize;
/** A block of this instance's, aligned to 16 and not zeroed, with four more bytes before it; or 0. */
export declare function allocate(bytes: usize): usize;
export declare function release(block: usize): void;
/** Ends the call with a HeapFullError. */
export declare function runOut(): void;
