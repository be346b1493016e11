/** Lets one build at a time use a state directory. The default covers the builds of this process only. */
import type { PlatformError } from "@effect/platform/Error"
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type { Scope } from "effect/Scope"

export interface LockService {
  /**
   * Holds the lock on an existing directory until the scope closes. If it has to wait, it first calls `onWait` with a
   * description of the owner. The wait can be interrupted, and a dead owner blocks nobody.
   */
  readonly acquire: (
    directory: string,
    onWait: (owner: string) => Effect.Effect<void>
  ) => Effect.Effect<void, PlatformError, Scope>
}

export class Lock extends Context.Tag("mortise/Lock")<Lock, LockService>() {}
