import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Build, input, output, Rules, sh } from "mortise"
import { Manifest } from "mortise/ninja"
import { type Program, TestWorld } from "mortise/testing"

/** `make OUTPUT INPUT...` joins its inputs. */
const make: Program = ({ args: [to, ...from], read, write }) =>
  Effect.flatMap(
    Effect.forEach(from, (path) => read(path)),
    (texts) => write(to, texts.join("+"))
  )
const touch: Program = ({ args, write }) => write(args[0], "")

const world = (manifest: string, files = {}) =>
  TestWorld.layer({
    programs: { make, touch },
    files: {
      "lib/build.ninja": `rule make\n  command = make $out $in\n${manifest}`,
      "lib/a": "a",
      "lib/b": "b",
      ...files
    }
  })
const library = Manifest.rules("build.ninja", { directory: "lib" })
const ran = (rules: Rules.Rules<unknown> = library) => Effect.map(Build.run(rules), (report) => report.ran)

it.effect("a script's rules depend on an imported file's outputs, and follow its edits", () =>
  Effect.gen(function* () {
    const app = Rules.make("app", Rules.add("app", sh`make ${output("app")} ${input("lib/out/ab")}`))
    const both = Rules.combine(library, app)
    assert.deepStrictEqual([yield* ran(both), yield* ran(both)], [["lib/out/ab", "app"], []])
    yield* TestWorld.write("lib/part", "build out/ab: make b a\n")
    assert.deepStrictEqual([yield* ran(both), yield* TestWorld.read("app")], [["lib/out/ab", "app"], "b+a"])
  }).pipe(Effect.provide(world("include part\n", { "lib/part": "build out/ab: make a b\n" })))
)

it.effect("changes pass through phony targets and stamp files, and not through order-only ones", () =>
  Effect.gen(function* () {
    yield* ran()
    yield* TestWorld.write("lib/a", "new")
    assert.deepStrictEqual(yield* ran(), ["lib/done", "lib/x", "lib/y", "lib/forced"])
  }).pipe(
    Effect.provide(
      world(`rule touch
  command = touch $out
build group: phony a
build done: touch a
build x: make b | group
build y: make b | done
build z: make b || group done
build force: phony
build forced: make b | force
`)
    )
  )
)

it.effect("response files are written, and depfiles are followed", () =>
  Effect.gen(function* () {
    yield* ran()
    assert.strictEqual(yield* TestWorld.read("lib/x"), "a")
    yield* TestWorld.write("lib/b", "new")
    assert.deepStrictEqual(yield* ran(), ["lib/x"])
  }).pipe(
    Effect.provide(
      world(
        "rule r\n  command = make $out $rspfile && make x.d listing\n  rspfile = x.rsp\n  rspfile_content = $in\n  depfile = x.d\nbuild x: r a\n",
        { "lib/listing": "x: b\n" }
      )
    )
  )
)

it.effect("only the default targets, or the named ones, are imported", () =>
  Effect.gen(function* () {
    assert.deepStrictEqual(yield* ran(), ["lib/x"])
    const named = (...targets: Array<string>) => ran(Manifest.rules("build.ninja", { directory: "lib", targets }))
    assert.deepStrictEqual(yield* named("y"), ["lib/y"])
    assert.include(String(yield* Effect.flip(named("w"))), "it does not build 'w'")
    assert.include(
      String(yield* Effect.flip(named("z"))),
      "lib/build.ninja:5: cannot be imported, because it uses dyndep"
    )
  }).pipe(Effect.provide(world("build x: make a\nbuild y: make a\nbuild z: make a\n  dyndep = a\ndefault x\n")))
)
