import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Build } from "mortise"
import { type Program, TestWorld } from "mortise/testing"
import rules from "./build.js"

const sources = ["src/gtest.cc", "src/gtest-all.cc", "src/gtest_main.cc", "samples/a.cc", "samples/a_unittest.cc"]
const files = Object.fromEntries(sources.map((path) => [`/checkout/googletest/${path}`, `${path}\n`]))

/** Compiling, archiving and linking all come down to joining files. */
const join = (outputAt: (args: ReadonlyArray<string>) => number): Program =>
  Effect.fnUntraced(function* ({ args, read, write }) {
    const inputs = args.filter((arg, index) => index !== outputAt(args) && /\.(cc|o|a)$/.test(arg))
    yield* write(args[outputAt(args)]!, { executable: (yield* Effect.forEach(inputs, read)).join("") })
    if (args.includes("-MF")) yield* write(args[args.indexOf("-MF") + 1]!, `object: ${inputs.join(" ")}`)
  })

const world = TestWorld.layer({
  files,
  config: { GOOGLETEST: "/checkout" },
  programs: {
    "g++": join((args) => args.indexOf("-o") + 1),
    ar: join(() => 1),
    "out/a_unittest > out/a_unittest.log || { cat out/a_unittest.log; exit 1; }": ({ write }) =>
      write("out/a_unittest.log", "PASSED")
  }
})

it.effect("links each sample with the libraries, leaving out the file that repeats the others", () =>
  Effect.gen(function* () {
    yield* Build.run(rules)
    const linked = yield* TestWorld.read("out/a_unittest")
    assert.strictEqual(linked, "samples/a_unittest.cc\nsamples/a.cc\nsrc/gtest_main.cc\nsrc/gtest.cc\n")
  }).pipe(Effect.provide(world))
)

it.effect("runs a sample again only when its program changes", () =>
  Effect.gen(function* () {
    yield* Build.run(rules)
    assert.deepStrictEqual((yield* Build.run(rules)).ran, [])
    yield* TestWorld.write("/checkout/googletest/samples/a.cc", "changed")
    const { ran } = yield* Build.run(rules)
    assert.deepStrictEqual(ran, ["c++ a.cc", "libsamples.a", "link a_unittest", "run a_unittest"])
  }).pipe(Effect.provide(world))
)
