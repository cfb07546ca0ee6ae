/** For `skipIf`, on tests that need a POSIX shell or its tools, named pipes, or signals that a program can catch. */
export const LACKS_POSIX = process.platform === "win32";
