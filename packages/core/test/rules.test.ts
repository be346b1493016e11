import { FileSystem } from "@effect/platform"
import { describe, expect, it } from "@effect/vitest"
import { Config, Context, Data, Effect, Equal, Layer, Schema } from "effect"
import { Action, Build, cmd, input, output, outputDirectory, Rule, Rules, Variable } from "mortise"
import { TestWorld } from "mortise/testing"
import { acting, failure, inWorld, join, ran, reasons, rulesOf } from "./support.js"

const ids = (rules) => Effect.map(Build.plan(rules), (plan) => plan.rules.map(({ id }) => id))

describe("collections", () => {
  const [a, b, c] = ["a", "b", "c"].map((label) => rulesOf({ main: join(label) }, label))

  inWorld("combine from left to right, associatively, with the empty one as identity", {}, function* () {
    for (const rules of [
      Rules.combine(a, b, c),
      Rules.combine(Rules.combine(a, b), Rules.empty, c),
      Rules.combine(Rules.empty, a, Rules.combine(b, c))
    ]) {
      expect(yield* ids(rules)).toEqual(["a:main", "b:main", "c:main"])
    }
    expect(yield* TestWorld.exists(".mortise")).toBe(false)
  })

  inWorld("go by id where two share a name", {}, function* () {
    const rules = Rules.combine(rulesOf({ last: join("z", Rules.ref("b:main").output(0)) }), a, b)
    expect(yield* ran(rules, { targets: ["last"] })).toEqual(["last", "b:main"])
    expect(yield* ran(rules, { targets: ["main"] })).toEqual(["a:main"])
  })

  inWorld("name files relative to a script in a subfolder", { "lib [1]/src/x.c": "x", "src/y.c": "y" }, function* () {
    const rules = Rules.make(
      "lib",
      Effect.gen(function* () {
        const here = yield* Rules.here("file:///project/lib%20%5B1%5D/rules.ts")
        for (const source of yield* Rules.glob("src/*.c", { base: here })) {
          yield* Rules.add(source.relative, join(source.withBase("out").withExtension(".o"), source))
        }
      })
    )
    expect((yield* Build.plan(rules)).rules).toMatchObject([
      { name: "src/x.c", inputs: ["lib [1]/src/x.c"], outputs: ["out/src/x.o"] }
    ])
  })

  inWorld("get services from a Layer, and rerun when what it read changes", {}, function* () {
    class Greeting extends Context.Tag("Greeting")<Greeting, string>() {}
    const log = []
    const layer = Layer.scoped(
      Greeting,
      Effect.acquireRelease(Config.string("WORD"), () => Effect.sync(() => log.push("released")))
    )
    const greet = acting(["o"], function* (fs) {
      log.push("ran")
      yield* fs.writeFileString("o", yield* Greeting)
    })
    const rules = rulesOf({ greet }).pipe(Rules.provide(layer))
    for (const WORD of ["hi", "hi", "ho"]) yield* ran(rules, { variables: { WORD } })
    expect(log).toEqual(["ran", "released", "released", "ran", "released"])
    expect(yield* TestWorld.read("o")).toBe("ho")
  })

  inWorld("never glob their own outputs, present or former", { "a.txt": "a", "b.txt": "b" }, function* () {
    const rules = Rules.make(
      "t",
      Effect.gen(function* () {
        for (const file of yield* Rules.glob("**/*.txt")) yield* Rules.add(file.path, join(`out/${file}`, file))
      })
    )
    expect(yield* ran(rules)).toEqual(["a.txt", "b.txt"])
    expect(yield* ran(rules)).toEqual([])
    yield* TestWorld.remove("b.txt")
    expect(yield* ids(rules)).toEqual(["t:a.txt"])
    yield* TestWorld.write("out/b.txt", "mine now")
    yield* TestWorld.remove(".mortise")
    expect(yield* ids(rules)).toEqual(["t:a.txt", "t:out/b.txt"])
  })
})

describe("calls", () => {
  const write = Action.make("write", {
    args: Schema.Struct({ to: Schema.String, when: Schema.Date }),
    run: ({ to, when }) =>
      Effect.flatMap(FileSystem.FileSystem, (fs) => fs.writeFileString(to, `${when.getUTCFullYear()}`))
  })
  const call = (year) => write({ to: "o", when: new Date(Date.UTC(year, 0)) })

  inWorld("are compared, shown, stored and run", {}, function* () {
    expect([Equal.equals(call(2001), call(2001)), Equal.equals(call(2001), call(2002))]).toEqual([true, false])
    expect(String(call(2001))).toBe('write({"to":"o","when":"2001-01-01T00:00:00.000Z"})')
    expect(Schema.encodeSync(write.schema)(call(2001))).toEqual(JSON.parse(JSON.stringify(call(2001))))
    yield* Action.run(Schema.decodeSync(write.schema)(JSON.parse(JSON.stringify(call(2001)))))
    expect(yield* TestWorld.read("o")).toBe("2001")
  })

  inWorld("rerun their rule when the argument changes", {}, function* () {
    const rules = (year) => rulesOf({ a: Rule.make({ run: call(year), outputs: ["o"] }) })
    yield* ran(rules(2001))
    expect((yield* reasons(rules(2002))).a).toMatchObject({
      message: "its argument changed",
      before: String(call(2001)),
      after: String(call(2002))
    })
  })

  inWorld("rerun when their closure may hold something that has changed", {}, function* () {
    const rules = Rules.make(
      "t",
      Effect.gen(function* () {
        const early = acting(["early"], function* (fs) {
          yield* fs.writeFileString("early", "")
        })
        const word = yield* Config.string("WORD")
        yield* Rules.add("early", early)
        yield* Rules.add(
          "late",
          acting(["late"], function* (fs) {
            yield* fs.writeFileString("late", word)
          })
        )
      })
    )
    const builds = yield* Effect.forEach(["a", "a", "b"], (WORD) => ran(rules, { variables: { WORD } }))
    expect([builds, yield* TestWorld.read("late")]).toEqual([[["early", "late"], [], ["late"]], "b"])
  })

  inWorld("are refused when JSON would lose part of the argument", {}, function* () {
    for (const value of [new Map([[1, 2]]), Number.NaN, [undefined], 1n, () => 1]) {
      const run = Action.make("any", { args: Schema.Unknown, run: () => Effect.void })(value)
      expect((yield* failure(rulesOf({ a: Rule.make({ run, outputs: ["o"] }) }))).message).toContain(
        "which is not JSON"
      )
    }
  })

  inWorld("fail with their own error, which is caught by its tag", {}, function* () {
    class Sour extends Data.TaggedError("Sour")<{ level: number }> {}
    const rules = rulesOf({
      a: acting(["o"], function* () {
        yield* new Sour({ level: 4 })
      })
    })
    expect(yield* Effect.catchTag(Build.run(rules), "Sour", ({ level }) => Effect.succeed(level))).toBe(4)
  })
})

describe("a Plan is refused", () => {
  const pool = (depth) => ({ pool: { name: "p", depth } })
  const cases = {
    "for a duplicate id": [
      Rules.combine(rulesOf({ a: join("x") }), rulesOf({ a: join("y") })),
      { _tag: "DuplicateRule", id: "t:a" }
    ],
    "for two rules with one output": [
      rulesOf({ a: join("x"), b: join("/project/./x") }),
      { _tag: "OutputConflict", path: "x", first: { rule: "a" }, second: { rule: "b" } }
    ],
    "for an output inside another": [
      rulesOf({ a: join("d/e/x"), b: cmd`x ${outputDirectory("d")}` }),
      { _tag: "OutputConflict", path: "d/e/x" }
    ],
    "for an unknown rule": [
      rulesOf({ link: join("x"), b: join("y", Rules.ref("t:lnik")) }),
      { _tag: "UnknownRule", rule: "b", suggestion: "t:link" }
    ],
    "for an output index out of range": [
      rulesOf({ a: join("x"), b: join("y", Rules.ref("t:a").output(1)) }),
      { _tag: "NoSuchOutput", index: 1, count: 1 }
    ],
    "for a variable with two defaults": [
      rulesOf({ a: cmd`${Variable.make("V", "1")} ${output("a")}`, b: cmd`${Variable.make("V", "2")} ${output("b")}` }),
      { _tag: "InvalidRule", rule: "b" }
    ],
    "for a pool with two depths": [
      rulesOf({ a: Rule.make({ run: join("a"), ...pool(1) }), b: Rule.make({ run: join("b"), ...pool(2) }) }),
      { _tag: "InvalidRule", rule: "b" }
    ],
    "for a phony rule with outputs": [
      rulesOf({ a: Rule.phony({ run: join("a") }) }),
      { _tag: "InvalidRule", problem: "is phony but has outputs" }
    ],
    "for an output over the root": [
      rulesOf({ a: cmd`x ${outputDirectory("..")}` }),
      { _tag: "UnsafeOutput", covers: "the project's root" }
    ],
    "for an output in .git": [rulesOf({ a: join(".git/HEAD") }), { _tag: "UnsafeOutput" }],
    "for a directory output over its own input": [
      rulesOf({ a: cmd`x ${input("d/a")} ${outputDirectory("d")}` }),
      { _tag: "UnsafeOutput" }
    ]
  }
  for (const [name, [rules, error]] of Object.entries(cases)) {
    inWorld(name, {}, function* () {
      expect(yield* Effect.flip(Build.plan(rules))).toMatchObject(error)
    })
  }

  inWorld("with every cycle and its path, demanded or not", {}, function* () {
    const rules = rulesOf({
      ok: join("ok"),
      a: join("a", "b"),
      b: join("b", "c"),
      c: join("c", "a"),
      self: join("s", "s")
    })
    const { cycles, message } = yield* failure(rules, { targets: ["ok"] })
    expect(cycles.map((cycle) => cycle.map(({ rule }) => rule)).sort()).toEqual([["a", "b", "c"], ["self"]])
    expect(message).toContain("a -> b -> c -> a")
  })
})

it.effect("an error names the line of the script, the chain and a likely remedy", () =>
  Effect.gen(function* () {
    const rules = Rules.make(
      "app",
      Effect.gen(function* () {
        yield* Rules.add("utils", join("out/utils.o"))
        const line = Number(/rules\.test\.ts:(\d+)/.exec(new Error().stack)[1]) + 1
        const link = yield* Rules.add("link", join("out/app", "out/util.o"))
        yield* Rules.add("all", Rule.phony({ inputs: [link] }))
        expected = expected.replace("LINE", `${line}`)
      })
    )
    let expected = [
      'rule "link" needs out/util.o, which no rule builds and no file provides',
      "  declared at  rules.test.ts:LINE",
      "  needed by    link <- all",
      "  did you mean out/utils.o?"
    ].join("\n")
    expect((yield* failure(rules, { targets: ["all"] })).message).toBe(expected)
    expect((yield* failure(rules, { targets: ["lnk"] })).message).toContain("did you mean link?")
  }).pipe(Effect.provide(TestWorld.layer({ root: import.meta.dirname })))
)
