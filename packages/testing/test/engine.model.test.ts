/** MORTISE_MODEL_CASES sets how many cases are played, and MORTISE_MODEL_SEED which. */
import { setImmediate } from "node:timers/promises"
import { assert, it } from "@effect/vitest"
import { Effect, FastCheck as fc } from "effect"
import { cases } from "./model/cases.js"
import { play, type Tally } from "./model/History.js"

const numRuns = Number(process.env.MORTISE_MODEL_CASES ?? 1000)
const seed = Number(process.env.MORTISE_MODEL_SEED ?? 1)

it("random builds equal the reference, and no step runs twice or without cause", { timeout: 0 }, async () => {
  const tally: Tally = { builds: 0, ran: 0, restored: 0, fresh: 0, cutOff: 0, failed: 0, cycles: 0, stopped: 0 }
  const neverHangs = Effect.timeoutFail({
    duration: "1 minute",
    onTimeout: () => new Error("the build hangs")
  })
  const property = fc.asyncProperty(cases, (example) => Effect.runPromise(neverHangs(play(example, tally))))
  // The runner gives up on a worker that does not answer for a minute.
  await fc.assert(
    property.beforeEach(() => setImmediate()),
    { numRuns, seed, includeErrorInReport: true }
  )
  console.log(tally)
  for (const [what, count] of Object.entries(tally)) assert.isAbove(count, numRuns / 50, `too few cases of ${what}`)
})
