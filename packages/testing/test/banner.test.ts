/** A first action and its first unit test, exactly as a user writes them. */
import { FileSystem } from "@effect/platform"
import { assert, it } from "@effect/vitest"
import { Config, Effect, Schema } from "effect"
import { Action, Build, Rule, Rules } from "mortise"
import { Laws, TestWorld } from "mortise/testing"

const banner = Action.make("banner", {
  args: Schema.Struct({ from: Schema.String, to: Schema.String }),
  run: ({ from, to }) =>
    Effect.gen(function* () {
      const fs = yield* FileSystem.FileSystem
      const owner = yield* Config.string("OWNER").pipe(Config.withDefault("nobody"))
      yield* fs.writeFileString(to, `${owner}: ${yield* fs.readFileString(from)}`)
    })
})

const rules = Rules.make(
  "site",
  Effect.gen(function* () {
    yield* Rules.add("banner", Rule.make({ run: banner({ from: "a.txt", to: "out/a.txt" }), outputs: ["out/a.txt"] }))
  })
)

it.effect("reruns only after its input changes", () =>
  Effect.gen(function* () {
    assert.deepStrictEqual((yield* Build.run(rules)).ran, ["banner"])
    assert.deepStrictEqual((yield* Build.run(rules)).ran, [])
    yield* TestWorld.write("a.txt", "new")
    assert.deepStrictEqual((yield* Build.run(rules)).ran, ["banner"])
    assert.strictEqual(yield* TestWorld.read("out/a.txt"), "nobody: new")
  }).pipe(Effect.provide(TestWorld.layer({ files: { "a.txt": "old" } })))
)

it.effect("reruns when a Config key that it read is set, and not for another", () =>
  Effect.gen(function* () {
    yield* Build.run(rules)
    assert.deepStrictEqual(yield* TestWorld.filesRead, ["a.txt"])
    yield* TestWorld.setConfig("OTHER", "x")
    assert.deepStrictEqual((yield* Build.run(rules)).ran, [])
    yield* TestWorld.setConfig("OWNER", "ada")
    assert.deepStrictEqual((yield* Build.run(rules)).ran, ["banner"])
    assert.strictEqual(yield* TestWorld.read("out/a.txt"), "ada: old")
  }).pipe(Effect.provide(TestWorld.layer({ files: { "a.txt": "old" } })))
)

it.effect("stays incremental from one state to the next", () =>
  Effect.gen(function* () {
    const [, built] = yield* TestWorld.run(Build.run(rules), { files: { "a.txt": "old" } })
    assert.deepStrictEqual(built.files, { "a.txt": "old", "out/a.txt": "nobody: old" })
    assert.deepStrictEqual((yield* TestWorld.run(Build.run(rules), built))[0].ran, [])
    const [, edited] = yield* TestWorld.run(Build.run(rules), { ...built, files: { ...built.files, "a.txt": "new" } })
    assert.strictEqual(edited.files["out/a.txt"], "nobody: new")
  })
)

it.effect("obeys the build laws", () => Laws.check(rules, { files: { "a.txt": "old" }, config: { OWNER: "ada" } }))
