import { Command, FileSystem } from "@effect/platform"
import { describe, expect } from "@effect/vitest"
import { Session } from "@mortise/core/engine"
import { Config, Effect, Option, Schema } from "effect"
import { Build, Monitor, Oracle, Rules } from "mortise"
import { TestWorld } from "mortise/testing"
import { inWorld, join, ran, rulesOf } from "./support.js"

const { write, remove, touch, setConfig } = TestWorld
const onDisk = (use) => Effect.flatMap(FileSystem.FileSystem, use)
const directory = { directory: true } as const
const files = { a: "1", b: "2", link: { link: "a" }, "d/x.c": "1", "d/e/y.h": "1", "d/z.txt": "1" }

/**
 * A script whose Plan is stored, as under the command line. Each run is a build in a new session, and gives why the
 * script was loaded, or undefined if it was not.
 */
const scriptOf = (compute, sources = []) =>
  Effect.gen(function* () {
    let [loads, reason] = [0, "it is new"]
    const load = Effect.sync(() => ++loads && { rules: Rules.make("t", compute), sources })
    const onEvent = (event) =>
      Effect.sync(() => {
        if (event._tag === "Planning") reason = event.reason ?? reason
      })
    yield* Effect.scoped(Effect.flatMap(Session.open({ identity: "s", load }, { onEvent }), (each) => each.build({})))
    return loads > 0 ? reason : undefined
  })

/** A monitor, the edits that leave it quiet, and those that each fire it, with what it then says. */
const kinds = {
  "a file exists": [Monitor.file("a", "exists"), [write("a", "2")], { remove: remove("a") }, "the file a is missing"],
  "a file is still no directory": [
    Monitor.file("a", "exists"),
    [],
    { replace: Effect.zip(remove("a"), write("a", directory)) },
    "the file a is missing"
  ],
  "a file's date": [
    Monitor.file("a", "modified"),
    [write("b", "3")],
    { touch: touch("a"), remove: remove("a") },
    "the file a has a new modification time"
  ],
  "a file's content": [
    Monitor.file("a"),
    [touch("a"), write("a", "1")],
    { edit: write("a", "2"), remove: remove("a"), chmod: write("a", { executable: "1" }) },
    "the file a changed"
  ],
  "a file is absent": [
    Monitor.file("n/f", "absent"),
    [write("n/g", "")],
    { add: write("n/f", "") },
    "the file n/f exists"
  ],
  "a directory exists": [
    Monitor.directory("d"),
    [write("d/n", "")],
    { remove: remove("d") },
    "the directory d is missing"
  ],
  "a directory's date": [
    Monitor.directory("d", "modified"),
    [write("d/x.c", "2"), write("d/e/n", "")],
    { add: write("d/n", ""), touch: touch("d") },
    "the directory d has a new modification time"
  ],
  "a directory's entries": [
    Monitor.directory("d", "listed"),
    [touch("d"), write("d/e/n", "")],
    { add: write("d/n", ""), remove: remove("d/e") },
    "the directory d has other entries"
  ],
  "a directory is absent": [
    Monitor.directory("n", "absent"),
    [write("m", directory)],
    { add: write("n", directory) },
    "the directory n exists"
  ],
  "which files match": [
    Monitor.files("d/**/*.{c,h}", "exists"),
    [write("d/x.c", "2"), write("d/n.txt", ""), write("n.c", ""), write("d/.n.c", ""), write("d/dir.c", directory)],
    { add: write("d/e/f/n.c", ""), remove: remove("d/e/y.h"), rename: onDisk((fs) => fs.rename("d/x.c", "d/x.h")) },
    "the matches of d/**/*.{c,h} changed"
  ],
  "the dates of matches": [
    Monitor.files("d/*.c", "modified"),
    [touch("d/z.txt")],
    { touch: touch("d/x.c"), add: write("d/n.c", "") },
    "the matches of d/*.c, or their dates, changed"
  ],
  "the contents of matches": [
    Monitor.files("{d,d/e}/*.[ch]"),
    [touch("d/x.c"), write("d/z.txt", "2")],
    { edit: write("d/e/y.h", "2"), add: write("d/n.c", "") },
    "the matches of {d,d/e}/*.[ch], or their contents, changed"
  ],
  "no file matches": [
    Monitor.files("**/*.o", "absent"),
    [write("d/n.c", "")],
    { add: write("d/e/n.o", "") },
    "something matches **/*.o"
  ],
  "files outside the root": [
    Monitor.files("/etc/tool/*.conf", "exists"),
    [write("/etc/other.conf", "")],
    { add: write("/etc/tool/a.conf", "") },
    "the matches of /etc/tool/*.conf changed"
  ],
  "which directories match": [
    Monitor.directories("d/*"),
    [write("d/n", ""), write("d/e/n", directory)],
    { add: write("d/m", directory), remove: remove("d/e") },
    "the matches of d/* changed"
  ],
  "the dates of directories": [
    Monitor.directories("d/*", "modified"),
    [touch("d")],
    { add: write("d/e/n", "") },
    "the matches of d/*, or their dates, changed"
  ],
  "no directory matches": [
    Monitor.directories("n*", "absent"),
    [write("n", "")],
    { add: write("no", directory) },
    "something matches n*"
  ]
}

describe("a declared monitor", () => {
  for (const [name, [monitor, quiet, firing, message]] of Object.entries(kinds)) {
    for (const [how, edit] of Object.entries(firing)) {
      inWorld(`of ${name}: ${how}`, files, function* () {
        const script = scriptOf(Rules.monitor(monitor))
        expect(yield* script).toBe("it is new")
        const snapshot = JSON.parse(JSON.stringify(yield* Monitor.snapshot([monitor])))
        for (const other of [Effect.void, ...quiet]) {
          yield* other
          expect([yield* script, yield* Monitor.probe(snapshot)]).toEqual([undefined, Option.none()])
        }
        yield* edit
        expect([yield* Monitor.probe(snapshot), yield* script]).toEqual([Option.some(monitor), message])
        expect(Monitor.describe(monitor)).toBe(message)
      })
    }
  }

  inWorld("holds beside others on its path, in either order", files, function* () {
    const both = [Monitor.file("a", "modified"), Monitor.file("./a", "exists"), Monitor.file("a")]
    for (const monitors of [both, both.toReversed()]) {
      const script = scriptOf(Rules.monitor(...monitors))
      yield* Effect.zip(write(".mortise/state", new Uint8Array()), script)
      expect(yield* Effect.zipRight(touch("a"), script)).toBe("the file a has a new modification time")
      const { mtime } = yield* onDisk((fs) => fs.stat("a"))
      yield* write("a", `${yield* TestWorld.read("a")}!`)
      yield* onDisk((fs) => fs.utimes("a", mtime.value, mtime.value))
      expect(yield* script).toBe("the file a changed")
    }
  })

  for (const monitor of [
    Monitor.file("n", "exists"),
    Monitor.files("*", "absent"),
    Monitor.volatile("it asks the time")
  ]) {
    inWorld(`fires in every build while ${Monitor.describe(monitor)}`, files, function* () {
      const script = scriptOf(Rules.monitor(monitor))
      expect([yield* script, yield* script, yield* script].slice(1)).toEqual(Array(2).fill(Monitor.describe(monitor)))
    })
  }

  for (const monitor of [Monitor.file("a"), Monitor.file("a", "modified"), Monitor.files("[a]")]) {
    inWorld(`sees a save made before it was declared: ${Monitor.describe(monitor)}`, files, function* () {
      let saves = 0
      const saving = Effect.suspend(() => (saves++ === 0 ? write("a", "2") : Effect.void))
      const script = scriptOf(Effect.zip(saving, Rules.monitor(monitor)))
      expect([yield* script, yield* script, yield* script]).toEqual(["it is new", Monitor.describe(monitor), undefined])
    })
  }
})

const reads = {
  readFile: [onDisk((fs) => fs.readFile("link")), [touch("a")], write("a", "2")],
  "a read that fails": [onDisk((fs) => Effect.either(fs.readFile("n"))), [write("m", "")], write("n", "")],
  "exists, with a yes": [onDisk((fs) => fs.exists("d")), [write("d/n", "")], remove("d")],
  "exists, with a no": [onDisk((fs) => fs.exists("n")), [write("m", "")], write("n", directory)],
  "stat's type": [onDisk((fs) => Effect.map(fs.stat("a"), ({ type }) => type)), [write("a", "2")], remove("a")],
  "stat's size": [onDisk((fs) => Effect.map(fs.stat("a"), ({ size }) => size)), [], write("a", "22")],
  readLink: [onDisk((fs) => fs.readLink("link")), [write("a", "2")], write("link", { link: "b" })],
  realPath: [onDisk((fs) => fs.realPath("link")), [write("a", "2")], write("link", { link: "b" })],
  readDirectory: [onDisk((fs) => fs.readDirectory("d")), [write("d/e/n", "")], write("d/n", "")],
  "readDirectory, recursively": [
    onDisk((fs) => fs.readDirectory("d", { recursive: true })),
    [write("d/e/y.h", "2")],
    write("d/e/n", "")
  ],
  Config: [Config.option(Config.string("V")), [setConfig("V_X", "1")], setConfig("V", "")],
  "a Config table": [Config.option(Config.hashMap(Config.string(), "T")), [setConfig("U", "1")], setConfig("T_A", "1")],
  "Rules.glob": [
    Rules.glob("**/*.c", { base: "d", exclude: ["e/**"] }),
    [write("d/x.c", "2"), write("d/e/n.c", ""), write("n.c", "")],
    write("d/f/n.c", "")
  ]
}

describe("the computation of rules", () => {
  for (const [name, [read, quiet, edit]] of Object.entries(reads)) {
    inWorld(`is monitored in what it learns by ${name}`, files, function* () {
      const script = scriptOf(Effect.either(read))
      yield* script
      for (const other of [Effect.void, ...quiet]) expect(yield* Effect.zipRight(other, script)).toBeUndefined()
      expect(yield* Effect.zipRight(edit, script)).toMatch(/^the /)
      expect(yield* script).toBeUndefined()
    })

    inWorld(`is done again after a change, while it ran, in what it learnt by ${name}`, files, function* () {
      let edits = 0
      const editing = Effect.suspend(() => (edits++ === 0 ? edit : Effect.void))
      const script = scriptOf(Effect.zip(Effect.either(read), editing))
      expect([yield* script, yield* script, yield* script]).toEqual([
        "it is new",
        expect.stringMatching(/^the /),
        undefined
      ])
    })
  }

  inWorld("is monitored in the script's sources", files, function* () {
    const script = scriptOf(Effect.void, ["/project/a"])
    expect([yield* script, yield* Effect.zipRight(touch("a"), script)]).toEqual(["it is new", undefined])
    expect(yield* Effect.zipRight(write("a", "2"), script)).toBe("the file a changed")
  })

  inWorld("is done every time if it runs a command", files, function* () {
    const script = scriptOf(Command.string(Command.make("say")))
    yield* script
    expect([yield* script, yield* script]).toEqual(Array(2).fill("computing the rules runs say"))
  })

  inWorld("is done every time if it asks an oracle", files, function* () {
    const row = Oracle.make("row", { args: Schema.Void, answer: Schema.Number, run: () => Effect.succeed(1) })
    const script = scriptOf(row())
    expect([yield* script, yield* script]).toEqual(["it is new", 'computing the rules runs the oracle "row"'])
  })

  inWorld("is not done again for what its own rules write, or for a command that must run", files, function* () {
    const listing = Effect.zip(
      Rules.glob("**/*.c"),
      onDisk((fs) => fs.readDirectory("."))
    )
    const script = scriptOf(Effect.zip(listing, Rules.add("gen", join("out/gen.c", "a"))))
    expect([yield* script, yield* script]).toEqual(["it is new", undefined])
    expect(yield* Effect.zipRight(write("a", "2"), script)).toBeUndefined()
    expect(yield* TestWorld.read("out/gen.c")).toBe("2")
  })
})

describe("probing", () => {
  inWorld("takes a Plan's monitors, in any root, and keeps no Config value", files, function* () {
    yield* setConfig("TOKEN", "hush")
    const rules = Rules.make("t", Effect.zip(Rules.glob("**/*.c"), Config.string("TOKEN")))
    const { monitors } = yield* Build.plan(rules, { root: "d" })
    const snapshot = yield* Monitor.snapshot(monitors, { root: "d" })
    const probe = Effect.map(Monitor.probe(snapshot, { root: "d" }), Option.map(Monitor.describe))
    expect(JSON.stringify(snapshot)).not.toContain("hush")
    expect(yield* TestWorld.exists("d/.mortise")).toBe(false)
    yield* ran(rulesOf({ gen: join("out/gen.c") }), { root: "d" })
    expect(yield* probe).toEqual(Option.none())
    expect(yield* Effect.zipRight(setConfig("TOKEN", "new"), probe)).toEqual(
      Option.some("the Config key TOKEN changed")
    )
  })

  inWorld("does not trust a snapshot of another version", {}, function* () {
    expect(yield* Monitor.probe({ version: 2, states: [] })).toMatchObject({ value: { _tag: "Volatile" } })
  })
})
