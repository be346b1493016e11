import { Command, FileSystem } from "@effect/platform"
import { describe, expect } from "@effect/vitest"
import { Config, Context, Deferred, Effect, Fiber, Layer, Option } from "effect"
import { Action, cmd, Location, Modules, Rules } from "mortise"
import { TestWorld } from "mortise/testing"
import { places } from "./served.js"
import { acting, failure, inWorld, join, ran, rulesOf } from "./support.js"

const packages = [
  { name: "one", exposed: ["A.B", "Both", "Lost"], directories: ["one/first", Location.make("one", "second")] },
  { name: "two", exposed: new Set(["Both", "C", "Lost"]), directories: ["two"] }
]
const files = {
  "one/second/A/B.m": "ab",
  "one/first/Both.m": "first",
  "one/second/Both.m": "second",
  "one/first/Hidden.m": "hidden",
  "two/Both.m": "two",
  "two/C.m": "c",
  "two/Lost.m": "lost"
}
const textOf = (file) => Effect.flatMap(FileSystem.FileSystem, (fs) => fs.readFileString(file))
const aWhile = Effect.repeatN(Effect.yieldNow(), 200)

/** Options whose reader takes a while, and lists the files that it is given. */
const counting = (read = textOf, more = {}) => {
  const reads = []
  const counted = (file, module) =>
    Effect.zipRight(
      Effect.sync(() => reads.push(file)),
      Effect.zipLeft(read(file, module), aWhile)
    )
  return { reads, options: { packages, suffix: "m", read: counted, ...more } }
}

describe("looking up a module", () => {
  inWorld("takes the first package that exposes it, and the first directory that has it", files, function* () {
    yield* TestWorld.write("one/first/A/B.m", { directory: true })
    const read = (file, { name, package: owner }) => Effect.succeed([name, owner.name, file])
    for (const suffix of ["m", ".m"]) {
      const { get } = yield* Modules.make({ packages, suffix, read })
      expect(yield* Effect.forEach(["A.B", "Both", "C", "Hidden", "Unknown"], get)).toEqual([
        Option.some(["A.B", "one", "one/second/A/B.m"]),
        Option.some(["Both", "one", "one/first/Both.m"]),
        Option.some(["C", "two", "two/C.m"]),
        Option.none(),
        Option.none()
      ])
    }
  })

  inWorld("fails if its package has no file for it, until there is one", files, function* () {
    const { get } = yield* Modules.make(counting().options)
    const error = yield* Effect.flip(get("Lost"))
    expect(error).toMatchObject({ _tag: "ModuleFileMissing", module: "Lost", package: "one" })
    expect(error.message).toMatch(/one\/first\/Lost.m\n.*one\/second\/Lost.m/)
    yield* TestWorld.write("one/second/Lost.m", "found")
    expect(yield* get("Lost")).toEqual(Option.some("found"))
  })

  inWorld("reads it once, however many ask at a time", files, function* () {
    const { reads, options } = counting()
    const { get } = yield* Modules.make(options)
    const answers = yield* Effect.forEach(Array(20).fill(["C", "Both"]).flat(), get, { concurrency: "unbounded" })
    expect(answers.map(Option.getOrThrow)).toEqual(Array(20).fill(["c", "first"]).flat())
    yield* get("C")
    expect(reads.sort()).toEqual(["one/first/Both.m", "two/C.m"])
  })

  inWorld("remembers no failure, and gives none to those who waited", files, function* () {
    const { reads, options } = counting((file) =>
      Effect.flatMap(aWhile, () => (reads.length === 1 ? Effect.fail("once") : textOf(file)))
    )
    const { get } = yield* Modules.make(options)
    const answers = yield* Effect.forEach([1, 2, 3], () => Effect.merge(Effect.flatten(get("C"))), { concurrency: 3 })
    expect([answers.sort(), reads.length]).toEqual([["c", "c", "once"], 2])
  })

  inWorld("goes on for the others when the first to ask is interrupted", files, function* () {
    const started = yield* Deferred.make<void>()
    const { options } = counting((file) =>
      Effect.flatMap(Deferred.succeed(started, undefined), (isFirst) => (isFirst ? Effect.never : textOf(file)))
    )
    const { get } = yield* Modules.make(options)
    const first = yield* Effect.fork(get("C"))
    yield* started
    const second = yield* Effect.fork(get("C"))
    yield* Effect.zip(aWhile, Fiber.interrupt(first))
    expect(yield* Fiber.join(second)).toEqual(Option.some("c"))
  })

  inWorld(
    "reports readers that wait for each other",
    { ...files, "two/C.m": "Both", "one/first/Both.m": "C" },
    function* () {
      const { options } = counting((file) =>
        Effect.flatMap(Effect.zipLeft(textOf(file), aWhile), (next) => modules.get(next))
      )
      const modules = yield* Modules.make(options)
      expect((yield* Effect.flip(modules.get("C"))).message).toContain("C -> Both -> C")
      const errors = yield* Effect.forEach(["C", "Both"], (name) => Effect.flip(modules.get(name)), { concurrency: 2 })
      expect(errors.map(({ _tag }) => _tag)).toEqual(["ModuleCycle", "ModuleCycle"])
    }
  )

  inWorld("starts from a cache, and hands the final one back", files, function* () {
    const cache = new Map([["Prelude", { info: "built in" }]])
    const first = yield* Modules.make(counting(textOf, { cache }).options)
    expect([yield* first.get("Prelude"), yield* first.get("C")]).toEqual([Option.some("built in"), Option.some("c")])
    expect([[...cache.keys()], [...(yield* first.cache).keys()]]).toEqual([["Prelude"], ["Prelude", "C"]])
    const { reads, options } = counting(textOf, { cache: yield* first.cache })
    expect([yield* (yield* Modules.make(options)).get("C"), reads]).toEqual([Option.some("c"), []])
  })

  inWorld("takes names of any type, and packages from an Effect", { "lib/a-b.m": "ab", list: "a::b" }, function* () {
    const { get } = yield* Modules.make({
      packages: Effect.map(textOf("list"), (name) => [{ name: "lib", exposed: [name], directories: ["lib"] }]),
      suffix: "m",
      names: { text: (parts: Array<string>) => parts.join("::"), path: (parts) => parts.join("-") },
      read: textOf
    })
    expect([yield* get(["a", "b"]), yield* get(["a"])]).toEqual([Option.some("ab"), Option.none()])
  })

  inWorld("keeps entries wherever lookup and insert do", files, function* () {
    const table = new Map()
    const { reads, options } = counting(textOf, {
      lookup: (name) => Effect.sync(() => Option.fromNullable(table.get(name))),
      insert: (name, entry) => Effect.sync(() => void table.set(name, entry))
    })
    const [first, second] = [yield* Modules.make(options), yield* Modules.make(options)]
    expect([yield* first.get("C"), yield* second.get("C")]).toEqual([Option.some("c"), Option.some("c")])
    expect([[...table.keys()], reads.length]).toEqual([["C"], 1])
    table.clear()
    yield* first.get("C")
    expect(reads.length).toBe(2)
  })
})

describe.each(places)("a rule that asks for a module %s", (_, place) => {
  class Lookup extends Context.Tag("Lookup")<Lookup, Modules.Modules<string>>() {}

  /** Rules that each write what they learn of one module. */
  const asking = (made, names, others = {}) => {
    const rule = (to, name) =>
      acting([to], function* (fs) {
        yield* fs.writeFileString(
          to,
          Option.getOrElse(yield* (yield* Lookup).get(name), () => "none")
        )
      })
    const own = Object.fromEntries(Object.entries(names).map(([to, name]) => [to, rule(to, name)]))
    return place(Rules.provide(rulesOf({ ...own, ...others }), Layer.effect(Lookup, made)))
  }
  const written = (...names) => Effect.forEach(names, TestWorld.read)

  for (const jobs of [1, 4]) {
    inWorld(`depends on it though another rule had it read, with ${jobs} jobs`, files, function* () {
      const { reads, options } = counting()
      const rules = asking(Modules.make(options), { x: "C", y: "C", z: "A.B" })
      const build = Effect.map(ran(rules, { jobs }), (names) => [names, reads.splice(0).sort()])
      expect(yield* build).toEqual([
        ["x", "y", "z"],
        ["one/second/A/B.m", "two/C.m"]
      ])
      expect(yield* build).toEqual([[], []])
      yield* TestWorld.write("two/C.m", "new")
      expect(yield* build).toEqual([["x", "y"], ["two/C.m"]])
      yield* TestWorld.write("one/first/A/B.m", "shadow")
      expect(yield* build).toEqual([["z"], ["one/first/A/B.m"]])
      expect(yield* written("x", "y", "z")).toEqual(["new", "new", "shadow"])
    })

    inWorld(
      `has a generated module, and what its reader reads, built first, with ${jobs} jobs`,
      { a: "1", b: "2" },
      function* () {
        const { reads, options } = counting((file) => Effect.zipWith(textOf(file), textOf("extra"), (a, b) => a + b))
        const generators = { module: join("two/C.m", "a"), extra: join("extra", "b") }
        const rules = asking(Modules.make(options), { x: "C", y: "C" }, generators)
        expect(yield* ran(rules, { jobs, targets: ["x", "y"] })).toEqual(["x", "y", "module", "extra"])
        expect(reads.length).toBe(1)
        yield* TestWorld.write("b", "3")
        expect(yield* ran(rules, { jobs, targets: ["x", "y"] })).toEqual(["x", "y", "extra"])
        expect(yield* written("x", "y")).toEqual(["13", "13"])
      }
    )
  }

  inWorld("depends on the modules and Config keys that the reader asked for in turn", files, function* () {
    const { reads, options } = counting((file, { name }) =>
      name === "C"
        ? Effect.flatMap(Lookup, ({ get }) => Effect.flatten(get("Both")))
        : Effect.zipWith(textOf(file), Config.withDefault(Config.string("V"), ""), (a, b) => a + b)
    )
    const rules = asking(Modules.make(options), { x: "Both", y: "C", z: "C" })
    yield* ran(rules)
    expect(reads.length).toBe(2)
    for (const edit of [TestWorld.write("one/first/Both.m", "new"), TestWorld.setConfig("V", "!")]) {
      expect(yield* Effect.zipRight(edit, ran(rules))).toEqual(["x", "y", "z"])
    }
    expect(yield* written("x", "y", "z")).toEqual(["new!", "new!", "new!"])
  })

  inWorld(
    "depends on the file even if a process reads it, and on the list of packages",
    { ...files, list: "C" },
    function* () {
      yield* TestWorld.script("show", ({ args, read, print }) => Effect.flatMap(read(args[0]), print))
      const { options } = counting((file) => Command.string(Command.make("show", file)), {
        packages: Effect.map(textOf("list"), (name) => [{ name: "two", exposed: [name], directories: ["two"] }])
      })
      const rules = asking(Modules.make(options), { x: "C", y: "Both" })
      yield* Effect.zip(ran(rules), TestWorld.write("two/C.m", "new"))
      expect([yield* ran(rules), yield* written("x", "y")]).toEqual([["x"], ["new", "none"]])
      yield* TestWorld.write("list", "Both")
      expect([yield* ran(rules), yield* written("x", "y")]).toEqual([
        ["x", "y"],
        ["none", "two"]
      ])
    }
  )

  inWorld("uses an entry from an earlier build only while it is true, and depends on it", files, function* () {
    const { reads, options } = counting()
    let last = yield* Modules.make(options)
    const build = (more = {}) =>
      Effect.gen(function* () {
        const cache = new Map(JSON.parse(JSON.stringify([...(yield* last.cache)])))
        last = yield* Modules.make({ ...options, cache, ...more })
        return [yield* ran(asking(Effect.succeed(last), { x: "C" })), reads.splice(0).length]
      })
    expect(yield* build()).toEqual([["x"], 1])
    expect(yield* Effect.zipRight(TestWorld.remove("x"), build())).toEqual([["x"], 0])
    expect(yield* Effect.zipRight(TestWorld.write("two/C.m", "new"), build())).toEqual([["x"], 1])
    expect(yield* written("x")).toEqual(["new"])
    expect(yield* Effect.zipRight(TestWorld.remove("x"), build({ version: 2 }))).toEqual([["x"], 1])
  })

  inWorld("reads for itself if the reader runs a command of the rule's", files, function* () {
    const { reads, options } = counting((file) => Effect.zipRight(Action.exec(cmd`say`), textOf(file)))
    yield* ran(asking(Modules.make(options), { x: "C", y: "C" }))
    expect([reads.length, yield* written("x", "y")]).toEqual([2, ["c", "c"]])
  })

  inWorld("fails if the file is missing, and builds once it is there", files, function* () {
    const rules = asking(Modules.make(counting().options), { x: "Lost" })
    expect((yield* failure(rules)).message).toContain('the package "one" exposes the module Lost')
    yield* TestWorld.write("one/first/Lost.m", "found")
    expect([yield* ran(rules), yield* written("x")]).toEqual([["x"], ["found"]])
  })
})
