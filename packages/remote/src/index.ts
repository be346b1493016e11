/** Shared caches and remote execution, over Bazel's remote protocols. */
export * as RemoteExecution from "./RemoteExecution.js"
export { InvalidSetting, type ServerOptions } from "./Server.js"
export * as SharedCache from "./SharedCache.js"
