import { Command, FileSystem } from "@effect/platform"
import { assert, describe, it } from "@effect/vitest"
import { Config, Effect, Exit, Option } from "effect"
import { TestWorld } from "mortise/testing"

const inWorld = (options: TestWorld.Options = {}) => Effect.provide(TestWorld.layer(options))

describe("files", () => {
  const files = {
    "a.txt": "text",
    "bin/run": { executable: "#!/bin/sh" },
    "deep/er/raw": Uint8Array.of(0xff, 0, 1),
    empty: { directory: true },
    "marked.txt": "\ufeffwith a byte-order mark",
    nowhere: { link: "missing" }
  } as const

  it.effect("a snapshot gives back every kind of entry that was seeded", () =>
    Effect.gen(function* () {
      assert.deepStrictEqual(yield* TestWorld.snapshot(), files)
      assert.deepStrictEqual(yield* TestWorld.snapshot("deep"), { "er/raw": files["deep/er/raw"] })
      assert.isTrue(yield* TestWorld.exists("nowhere"))
      yield* TestWorld.remove("deep")
      assert.isFalse(yield* TestWorld.exists("deep/er/raw"))
    }).pipe(inWorld({ files }))
  )

  it.effect("the test and the FileSystem see the same files, from the root", () =>
    Effect.gen(function* () {
      const fs = yield* FileSystem.FileSystem
      assert.strictEqual(yield* fs.realPath("."), "/my project")
      yield* TestWorld.write("new/b.txt", "b")
      assert.strictEqual(yield* fs.readFileString("/my project/new/b.txt"), "b")
      yield* fs.writeFileString("c.txt", "c")
      assert.strictEqual(yield* TestWorld.read("c.txt"), "c")
      assert.include((yield* Effect.flip(TestWorld.read("d.txt"))).message, "NotFound: FileSystem.readFile (d.txt)")
    }).pipe(inWorld({ root: "/my project" }))
  )

  it.effect("each write moves the clock on, and nothing else does", () =>
    Effect.gen(function* () {
      const fs = yield* FileSystem.FileSystem
      const modified = Effect.map(fs.stat("a"), (info) => Option.getOrThrow(info.mtime).getTime())
      const seeded = yield* modified
      yield* fs.readFile("a")
      assert.strictEqual(yield* modified, seeded)
      yield* TestWorld.touch("a")
      const touched = yield* modified
      yield* fs.writeFileString("a", "")
      assert.isAbove(touched, seeded)
      assert.isAbove(yield* modified, touched)
    }).pipe(inWorld({ files: { a: "" } }))
  )

  it.effect("one layer gives each use a world of its own", () =>
    Effect.gen(function* () {
      const layer = TestWorld.layer({ files: { a: "seed" } })
      yield* Effect.provide(TestWorld.write("a", "changed"), layer)
      assert.strictEqual(yield* Effect.provide(TestWorld.read("a"), layer), "seed")
    })
  )

  it.effect("a seed that cannot be placed is named", () =>
    Effect.gen(function* () {
      const exit = yield* Effect.exit(TestWorld.run(Effect.void, { files: { a: "", "a/b": "" } }))
      assert.include(String(Exit.causeOption(exit).pipe(Option.getOrThrow)), 'cannot seed "a/b"')
    })
  )

  it.each([undefined, 1, { content: "" }, { executable: 1 }])("%j is refused as an entry, with the remedy", (entry) => {
    const writing = TestWorld.run(TestWorld.write("a", entry as never))
    assert.throws(() => Effect.runSync(writing), 'TestWorld cannot write "a": give text, bytes, { executable }')
  })

  it("runs synchronously, with no test runner's help", () => {
    const [, state] = Effect.runSync(TestWorld.run(TestWorld.write("b", "2"), { files: { a: "1" } }))
    assert.deepStrictEqual(state.files, { a: "1", b: "2" })
  })

  it.effect("the state that comes out carries hidden files and config into the next run", () =>
    Effect.gen(function* () {
      const prepare = Effect.all([
        TestWorld.write(".mortise/state", "kept"),
        TestWorld.write("/etc/motd", "outside"),
        TestWorld.setConfig("KEY", "value")
      ])
      const [, state] = yield* TestWorld.run(prepare, { files: { a: "1" } })
      assert.deepStrictEqual(state.files, { a: "1" })
      const look = Effect.all([TestWorld.read(".mortise/state"), TestWorld.read("/etc/motd"), Config.string("KEY")])
      assert.deepStrictEqual((yield* TestWorld.run(look, state))[0], ["kept", "outside", "value"])
    })
  )
})

it.effect("Config sees what the test sets, and nothing of the real environment", () =>
  Effect.gen(function* () {
    const port = Config.option(Config.nested(Config.integer("PORT"), "DB"))
    assert.deepStrictEqual(yield* Config.option(Config.string("PATH")), Option.none())
    assert.deepStrictEqual(yield* port, Option.some(1))
    yield* TestWorld.setConfig("DB_PORT", "2")
    assert.deepStrictEqual(yield* port, Option.some(2))
    yield* TestWorld.setConfig("DB_PORT", undefined)
    assert.deepStrictEqual(yield* port, Option.none())
  }).pipe(inWorld({ config: { DB_PORT: "1" } }))
)

it.effect("records commands and reads, apart from the test's own and the engine's state", () =>
  Effect.gen(function* () {
    const fs = yield* FileSystem.FileSystem
    yield* TestWorld.read("c")
    yield* fs.readFile(".mortise/state")
    yield* fs.readFile("./z")
    yield* Command.make("cp", "a", "b").pipe(Command.workingDirectory("sub"), Command.exitCode)
    assert.deepStrictEqual(yield* TestWorld.filesRead, ["sub/a", "z"])
    assert.deepStrictEqual(yield* TestWorld.commands, [
      {
        argv: ["cp", "a", "b"],
        cwd: "/project/sub",
        env: { PATH: "/usr/bin", HOME: "/home/user", TMPDIR: "/tmp" },
        read: ["sub/a"],
        written: ["sub/b"]
      }
    ])
    yield* TestWorld.clearRecord
    assert.deepStrictEqual([yield* TestWorld.filesRead, yield* TestWorld.commands], [[], []])
  }).pipe(
    inWorld({
      files: { "sub/a": "", c: "", z: "", ".mortise/state": "" },
      programs: { cp: ({ args, read, write }) => Effect.flatMap(read(args[0]!), (text) => write(args[1]!, text)) }
    })
  )
)

describe("faults", () => {
  const write = (path: string) => Effect.flatMap(FileSystem.FileSystem, (fs) => fs.writeFileString(path, "1234"))
  const read = (path: string) => Effect.flatMap(FileSystem.FileSystem, (fs) => fs.readFileString(path))

  it.effect("hit only the given path, and only while their effect runs", () =>
    Effect.gen(function* () {
      const full = TestWorld.withFault({ error: "ENOSPC", path: "out" })
      yield* full(write("outer"))
      assert.include((yield* Effect.flip(full(write("out/a")))).message, "ENOSPC: no space left on device")
      yield* write("out/a")
      assert.deepStrictEqual(yield* TestWorld.snapshot(), { "out/a": "1234", outer: "1234" })
    }).pipe(inWorld({ files: { out: { directory: true } } }))
  )

  it.effect("can hit reads alone", () =>
    Effect.gen(function* () {
      const denied = TestWorld.withFault({ error: "EACCES", on: "read" })
      yield* denied(write("a"))
      assert.propertyVal(yield* Effect.flip(denied(read("a"))), "reason", "PermissionDenied")
    }).pipe(inWorld())
  )

  it.effect("tear the n-th write and spare the others", () =>
    Effect.gen(function* () {
      // Making a file and filling it are two writes.
      yield* Effect.forEach(["a", "b", "c"], (path) => Effect.ignore(write(path))).pipe(
        TestWorld.withFault({ error: "EIO", nth: 4 })
      )
      assert.deepStrictEqual(yield* TestWorld.snapshot(), { a: "1234", b: "12", c: "1234" })
    }).pipe(inWorld())
  )

  it.effect("a crash lets no handler or finalizer write, and stops an effect that would go on", () =>
    Effect.gen(function* () {
      const stubborn = Effect.all([write("a"), write("b")]).pipe(
        Effect.catchAll(() => Effect.zipRight(Effect.ignore(write("handler")), Effect.never)),
        Effect.ensuring(Effect.ignore(write("finalizer")))
      )
      const crash = yield* Effect.flip(TestWorld.crashAtWrite(4)(stubborn))
      assert.strictEqual(crash.message, "crashed at write 4, to /project/b")
      assert.deepStrictEqual(yield* TestWorld.snapshot(), { a: "1234", b: "12" })
      assert.strictEqual(yield* TestWorld.crashAtWrite(3)(Effect.as(write("b"), "done")), "done")
    }).pipe(inWorld())
  )
})
