/** For Mortise's own packages: the parts of the engine that load no library, so that a no-op build starts at once. */
export * from "./kernel/Capture.js"
export * as RawText from "./kernel/RawText.js"
export * as Shell from "./kernel/Shell.js"
export * from "./kernel/Stamps.js"
