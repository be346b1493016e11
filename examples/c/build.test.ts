// These tests touch no disk and start no process: the files are in memory, and the programs are stand-ins.
import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Build } from "mortise"
import { Laws, type Program, TestWorld } from "mortise/testing"
import rules from "./build.js"

const files = {
  "include/stats.h": "double mean();",
  "lib/mean.c": "#include include/stats.h\nmean",
  "src/main.c": "#include include/stats.h\n#include out/include/version.h\nmain",
  "src/version.h.in": "version @VERSION@"
}

/** Joins its inputs and what they include, less comments, and reports the headers. */
const gcc: Program = Effect.fnUntraced(function* ({ args, read, write }) {
  const after = (flag: string) => args[args.indexOf(flag) + 1]!
  const inputs = args.filter((arg) => /\.[coa]$/.test(arg) && arg !== after("-o"))
  const text = (yield* Effect.forEach(inputs, read)).join("\n")
  const headers = text.match(/(?<=#include ).*/g) ?? []
  const code = [...(yield* Effect.forEach(headers, read)), text.replace(/(#include|\/\/) .*\n/g, "")]
  yield* write(after("-o"), code.join("\n"))
  if (args.includes("-MF")) yield* write(after("-MF"), `${after("-o")}: ${headers.join(" ")}`)
})

const ar: Program = ({ args: [, archive, ...members], read, write }) =>
  Effect.flatMap(Effect.forEach(members, read), (texts) => write(archive!, texts.join("\n")))

const sed: Program = ({ args: [script, file], read, print }) => {
  const [, from, to] = script!.split("/")
  return Effect.flatMap(read(file!), (text) => print(text.replace(from!, to!)))
}

const world = { files, programs: { gcc, ar, sed } }

/** The rules that run in the build after an edit. */
const rerunsAfter = <E>(edit: Effect.Effect<void, E, TestWorld.TestWorld>) =>
  Build.run(rules).pipe(
    Effect.andThen(edit),
    Effect.andThen(Build.run(rules)),
    Effect.map((report) => report.ran),
    Effect.provide(TestWorld.layer(world))
  )

it.effect("compiles but does not link after an edit to a comment", () =>
  Effect.gen(function* () {
    const ran = yield* rerunsAfter(TestWorld.write("src/main.c", `// A remark\n${files["src/main.c"]}`))
    assert.deepStrictEqual(ran, ["cc src/main.c"])
  })
)

it.effect("recompiles only what includes the version when that changes", () =>
  Effect.gen(function* () {
    const ran = yield* rerunsAfter(TestWorld.setConfig("VERSION", "2.0"))
    assert.deepStrictEqual(ran, ["version.h", "cc src/main.c", "link"])
  })
)

it.effect("puts a new source in the library", () =>
  Effect.gen(function* () {
    const ran = yield* rerunsAfter(TestWorld.write("lib/median.c", "median"))
    assert.deepStrictEqual(ran, ["cc lib/median.c", "archive", "link"])
  })
)

it.effect("obeys the build laws", () => Laws.check(rules, { ...world, cases: 3 }))
