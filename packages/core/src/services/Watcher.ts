/** Reports changes below a directory. The default is `FileSystem.watch`. */
import type { PlatformError } from "@effect/platform/Error"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type { Scope } from "effect/Scope"

/** Absolute paths that were made, changed or removed; or `"lost"` when anything may have been. */
export type Changes = ReadonlyArray<string> | "lost"

export interface WatcherService {
  /** Calls `notify` until the scope closes. Every change made after this succeeds is reported. */
  readonly subscribe: (
    directory: string,
    ignored: ReadonlyArray<string>,
    notify: (changes: Changes) => void
  ) => Effect.Effect<void, PlatformError, Scope>
}

export class Watcher extends Context.Tag("mortise/Watcher")<Watcher, WatcherService>() {}
