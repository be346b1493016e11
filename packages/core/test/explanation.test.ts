import { Effect } from "effect"
import { cmd, Rule, Variable } from "mortise"
import { describe, expect } from "vitest"
import { inWorld, ran, reasons, rulesOf } from "./support.js"

describe("a changed declaration is explained", () => {
  const base = { run: cmd`put`, inputs: ["a", "dir"], outputs: ["o"], env: { MODE: "fast" } }
  const files = { a: "", b: "", "dir/c": "" }
  const programs = { put: ({ write }) => write("o", "") }
  const rules = (changes) => rulesOf({ r: Rule.make({ ...base, ...changes }) })

  for (const [changes, expected] of [
    [{ inputs: ["a", "dir", "b"] }, { message: "b is a new input" }],
    [{ inputs: ["dir"] }, { message: "a is no longer an input" }],
    [{ inputs: ["dir", "a"] }, { message: "its declaration changed" }],
    [{ env: { MODE: "slow" } }, { message: "its env.MODE changed", before: "fast", after: "slow" }],
    [{ env: { MODE: Variable.make("M", "secret") } }, { subject: "env.MODE", after: "${M}" }],
    [{ env: {} }, { subject: "env.MODE", after: "(not set)" }],
    [{ timeout: "1 minute" }, { message: "its timeout changed", before: "(not set)", after: "60000 ms" }]
  ]) {
    inWorld(
      JSON.stringify(expected),
      files,
      function* () {
        yield* ran(rules({}))
        expect((yield* reasons(rules(changes))).r).toMatchObject(expected)
      },
      { programs }
    )
  }

  const both = { put: ({ write }) => write("o", "").pipe(Effect.andThen(write("p", ""))) }
  inWorld(
    "down to the output",
    files,
    function* () {
      yield* ran(rules({}))
      expect((yield* reasons(rules({ outputs: ["o", "p"] }))).r.message).toBe("p is a new output")
      expect((yield* reasons(rules({}))).r.message).toBe("p is no longer an output")
    },
    { programs: both }
  )
})
