/** For Mortise's own packages: the engine's parts and seams. Users cannot import this, so it is free to change. */
export * from "./kernel.js"
export * from "./services/Disk.js"
export * from "./services/Host.js"
export * from "./services/Lock.js"
export * from "./services/RemoteRunner.js"
export * from "./services/ResultCache.js"
export * from "./services/Runner.js"
export * from "./services/Watcher.js"
