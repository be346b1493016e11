/** Has a server run an action, and follows the operation to its end across broken connections. */
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type { Digest } from "../protocol/Reapi.js"
import * as Rpc from "../protocol/Rpc.js"
import { type Channel, troubleOf } from "../stores/Channel.js"
import * as Trouble from "../Trouble.js"

/** How long an interrupted build waits for the server to take note. */
const cancelMillis = 1000

export const execute = (
  { server, stream }: Channel,
  request: { readonly actionDigest: Digest; readonly skipCacheLookup: boolean; readonly rule: string }
): Effect.Effect<Rpc.ExecuteResponse, Trouble.Trouble> =>
  Effect.suspend(() => {
    const instanceName = server.instance
    const options = { patient: true, about: { actionId: request.actionDigest.hash, targetId: request.rule } }
    let latest: Rpc.Operation | undefined
    let failures = 0

    const receive = (operation: Rpc.Operation): void => {
      latest = operation
      // A proxy may cut every stream of a long command after a while, so only failures in a row count.
      failures = 0
    }
    const attach = Effect.suspend(() => {
      const name = latest?.name
      return name
        ? stream(Rpc.WaitExecution, () => [{ name }], receive, options)
        : stream(Rpc.Execute, () => [{ instanceName, ...request }], receive, options)
    })

    // A quiet stream is normal while a command runs. Servers punish keepalive pings, so a request shows if one is alive.
    const untilSilent = stream(Rpc.GetCapabilities, () => [{ instanceName }], constVoid).pipe(
      Effect.catchIf(
        ({ kind }) => kind !== "Silent",
        () => Effect.void
      ),
      Effect.delay(server.timeoutMillis),
      Effect.forever
    )

    const follow = Effect.gen(function* () {
      while (true) {
        const trouble = yield* Effect.match(Effect.raceFirst(attach, untilSilent), {
          onFailure: (trouble) => trouble,
          onSuccess: () => server.trouble("Unreachable", "it ended the operation's stream without a result")
        })
        if (latest?.done) break
        if (!Trouble.mayRetry(trouble, failures, server.retries)) return yield* trouble
        yield* Trouble.backOff(failures++)
      }
      const { error, response } = latest
      if (error?.code) return yield* troubleOf(server, error)
      return yield* Trouble.attempt("Damaged", () =>
        Trouble.decode(Rpc.ExecuteResponse, response?.value ?? new Uint8Array(), "the server's answer")
      )
    })

    // Closing the stream is all that some servers need, and those need not implement this.
    const cancel = Effect.suspend(() => {
      const name = latest?.name
      if (!name || latest?.done) return Effect.void
      const asking = stream(Rpc.CancelOperation, () => [{ name }], constVoid)
      return Effect.ignore(Effect.timeout(Effect.interruptible(asking), cancelMillis))
    })
    return Effect.onInterrupt(follow, () => cancel)
  })
