/** What the manual promises about scripted programs inside a build. */
import { assert, it } from "@effect/vitest"
import { Effect, Fiber, TestClock } from "effect"
import { Build, cmd, output, Rule, Rules } from "mortise"
import { type Program, TestWorld } from "mortise/testing"

const rules = Rules.make(
  "app",
  Rules.add("make", Rule.make({ run: cmd`make ${output("out/a")}`, timeout: "1 minute" }))
)
const writing =
  (text: string): Program =>
  ({ args, write }) =>
    write(args[0]!, text)
const world = TestWorld.layer({ programs: { make: writing("old") } })

it.effect("a new script reruns nothing until the program's file changes", () =>
  Effect.gen(function* () {
    yield* Build.run(rules)
    yield* TestWorld.script("make", writing("new"))
    assert.deepStrictEqual((yield* Build.run(rules)).ran, [])
    yield* TestWorld.write("/usr/bin/make", "upgraded")
    assert.deepStrictEqual((yield* Build.run(rules)).ran, ["make"])
    assert.strictEqual(yield* TestWorld.read("out/a"), "new")
  }).pipe(Effect.provide(world))
)

it.effect("a held process fails its rule with what it printed", () =>
  Effect.gen(function* () {
    const next = yield* TestWorld.hold("make")
    const build = yield* Effect.fork(Build.run(rules))
    const make = yield* next
    yield* make.printError("out of memory\n")
    yield* make.exit(2)
    assert.deepInclude(yield* Effect.flip(Fiber.join(build)), { status: 2, output: "out of memory\n" })
  }).pipe(Effect.provide(world))
)

it.effect("a rule's timeout goes by the TestClock", () =>
  Effect.gen(function* () {
    const next = yield* TestWorld.hold("make")
    const build = yield* Effect.fork(Build.run(rules))
    const make = yield* next
    yield* TestClock.adjust("1 minute")
    assert.strictEqual(yield* make.ended, "killed")
    assert.match((yield* Effect.flip(Fiber.join(build))).message, /time/)
  }).pipe(Effect.provide(world))
)
