/** Lets one build at a time use a state directory, among all processes. `kernel/Claim.ts` says how. */
import { closeSync, openSync, rmSync, utimesSync } from "node:fs"
import type { PlatformError } from "@effect/platform/Error"
import { Lock } from "@mortise/core/engine"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Scope } from "effect/Scope"
import * as Claim from "./kernel/Claim.js"
import { systemPath } from "./kernel/System.js"
import { attempt } from "./SystemFailure.js"

const withdraw = (path: string): void => rmSync(systemPath(path), { force: true })

/** Takes the lock, or gives the claim that stands in the way. */
const contend = (directory: string, own: string): Claim.Claim | undefined => {
  closeSync(openSync(systemPath(own), "w"))
  const others = Claim.others(directory, own)
  for (const claim of others) if (!claim.live) withdraw(claim.path)
  const rival = others.find((claim) => claim.live)
  if (rival !== undefined) withdraw(own)
  return rival
}

const touch = (path: string): void => {
  try {
    utimesSync(systemPath(path), new Date(), new Date())
  } catch {
    // A waiter has no claim to touch, and `clean` may have removed an owner's.
  }
}

const describe = ({ pid, foreign }: Claim.Claim): string => {
  if (foreign) return `process ${pid} of another machine or container`
  return pid === process.pid ? `another build in this process (${pid})` : `process ${pid}`
}

// Real time, because a test's clock does not move other processes. Random, so that two who collide do not again.
const pause: Effect.Effect<void> = Effect.async((resume) => {
  const timer = setTimeout(() => resume(Effect.void), 10 + Math.random() * 40)
  return Effect.sync(() => clearTimeout(timer))
})

const acquire = (
  directory: string,
  onWait: (owner: string) => Effect.Effect<void>
): Effect.Effect<void, PlatformError, Scope> =>
  Effect.gen(function* () {
    const own = yield* Effect.acquireRelease(
      attempt("lock", directory, () => Claim.fresh(directory)),
      (path) => Effect.ignore(attempt("unlock", path, () => withdraw(path)))
    )
    const tryOnce = attempt("lock", directory, () => contend(directory, own))
    const owner = yield* tryOnce
    if (owner !== undefined) {
      yield* onWait(describe(owner))
      do yield* pause
      while ((yield* tryOnce) !== undefined)
    }
    yield* Effect.acquireRelease(
      Effect.sync(() => setInterval(touch, Claim.heartbeatMillis, own).unref()),
      (heartbeat) => Effect.sync(() => clearInterval(heartbeat))
    )
  })

export const layer: Layer.Layer<Lock> = Layer.succeed(Lock, { acquire })
