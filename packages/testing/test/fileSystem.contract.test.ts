import { FileSystem } from "@effect/platform"
import type { PlatformError } from "@effect/platform/Error"
import { NodeFileSystem } from "@effect/platform-node"
import { assert, describe, it } from "@effect/vitest"
import { Chunk, Effect, Fiber, Option, Schedule, type Scope, Stream } from "effect"
import { TestWorld } from "mortise/testing"
import { asOrdinaryUser, describeFailure, realDirectory } from "./support/disk.js"

const bytes = (text: string) => new TextEncoder().encode(text)
const text = (data: Uint8Array) => new TextDecoder().decode(data)
const failure = <A, R>(effect: Effect.Effect<A, PlatformError, R>) => Effect.map(Effect.flip(effect), describeFailure)

const subjects = [
  { name: "Node's", layer: NodeFileSystem.layer, directory: Effect.zipRight(asOrdinaryUser, realDirectory) },
  { name: "the in-memory", layer: TestWorld.layer(), directory: Effect.succeed("/project") }
]

describe.each(subjects)("$name FileSystem", ({ layer, directory }) => {
  type Step = Effect.Effect<unknown, unknown, Scope.Scope>
  const holds = (name: string, body: (fs: FileSystem.FileSystem, at: (path: string) => string) => Step) =>
    it.scopedLive(name, () =>
      Effect.gen(function* () {
        const root = yield* directory
        yield* body(yield* FileSystem.FileSystem, (path) => `${root}/${path}`)
      }).pipe(Effect.provide(layer))
    )

  holds("writes, appends and overwrites, by flag", (fs, at) =>
    Effect.gen(function* () {
      yield* fs.writeFileString(at("a"), "one")
      yield* fs.writeFileString(at("a"), " two", { flag: "a" })
      yield* fs.writeFileString(at("a"), "ON", { flag: "r+" })
      assert.strictEqual(yield* fs.readFileString(at("a")), "ONe two")
      assert.strictEqual(yield* failure(fs.writeFileString(at("a"), "", { flag: "wx" })), "AlreadyExists EEXIST")
      yield* fs.truncate(at("a"), 2)
      yield* fs.truncate(at("a"), 4)
      assert.strictEqual(yield* fs.readFileString(at("a")), "ON\0\0")
    })
  )

  holds("shares no buffer with its caller", (fs, at) =>
    Effect.gen(function* () {
      const data = bytes("abc")
      yield* fs.writeFile(at("a"), data)
      data.fill(0)
      ;(yield* fs.readFile(at("a"))).fill(0)
      assert.strictEqual(yield* fs.readFileString(at("a")), "abc")
    })
  )

  holds("says why a path cannot be used", (fs, at) =>
    Effect.gen(function* () {
      yield* fs.makeDirectory(at("full/inner"), { recursive: true })
      yield* fs.writeFileString(at("file"), "")
      yield* fs.symlink("loop", at("loop"))
      const cases: Array<[Effect.Effect<unknown, PlatformError>, string]> = [
        [fs.readFile(at("missing")), "NotFound ENOENT"],
        [fs.stat(""), "NotFound ENOENT"],
        [fs.writeFileString(at("missing/a"), ""), "NotFound ENOENT"],
        [fs.readFile(at("full")), "BadResource EISDIR"],
        [fs.readDirectory(at("file")), "BadResource ENOTDIR"],
        [fs.exists(at("file/a")), "BadResource ENOTDIR"],
        [fs.stat(at("file/")), "BadResource ENOTDIR"],
        [fs.stat(at("loop")), "BadResource ELOOP"],
        [fs.makeDirectory(at("full")), "AlreadyExists EEXIST"],
        [fs.readLink(at("file")), "Unknown EINVAL"],
        [fs.remove(at("full")), "Unknown ERR_FS_EISDIR"],
        [fs.rename(at("full"), at("full/inner/a")), "Unknown EINVAL"],
        [fs.rename(at("full/inner"), at("full")), "Unknown ENOTEMPTY"],
        [fs.copy(at("full"), at("file")), "Unknown ERR_FS_CP_DIR_TO_NON_DIR"],
        [fs.copy(at("file"), at("full")), "Unknown ERR_FS_CP_NON_DIR_TO_DIR"],
        [fs.copy(at("full"), at("full/inner/a")), "Unknown ERR_FS_CP_EINVAL"],
        [fs.remove(at("missing")), "NotFound ENOENT"],
        [fs.link(at("full"), at("other")), "Unknown EPERM"],
        [fs.writeFileString(at("é".repeat(128)), ""), "Unknown ENAMETOOLONG"],
        [fs.writeFileString(at("a\0b"), ""), "BadArgument"]
      ]
      for (const [effect, expected] of cases) assert.strictEqual(yield* failure(effect), expected)
      assert.include(yield* Effect.flip(fs.readFile(at("missing"))), {
        _tag: "SystemError",
        module: "FileSystem",
        method: "readFile",
        pathOrDescriptor: at("missing")
      })
    })
  )

  holds("follows links as the system does", (fs, at) =>
    Effect.gen(function* () {
      yield* fs.makeDirectory(at("a/b"), { recursive: true })
      yield* fs.writeFileString(at("a/x"), "inner")
      yield* fs.writeFileString(at("x"), "outer")
      yield* fs.symlink("a/b", at("link"))
      assert.strictEqual(yield* fs.readFileString(at("link/../x")), "inner")
      assert.strictEqual(yield* fs.realPath(at("link")), at("a/b"))
      yield* fs.symlink("made", at("dangling"))
      assert.isFalse(yield* fs.exists(at("dangling")))
      yield* fs.writeFileString(at("dangling"), "through")
      assert.strictEqual(yield* fs.readFileString(at("made")), "through")
      yield* fs.remove(at("link"), { recursive: true })
      assert.sameMembers(yield* fs.readDirectory(at("a"), { recursive: true }), ["b", "x"])
    })
  )

  holds("keeps one inode under hard links and renames", (fs, at) =>
    Effect.gen(function* () {
      yield* fs.writeFileString(at("a"), "old")
      const before = yield* fs.stat(at("a"))
      yield* fs.link(at("a"), at("b"))
      yield* fs.rename(at("a"), at("c"))
      const after = yield* fs.stat(at("c"))
      assert.deepStrictEqual([after.ino, after.mtime, after.nlink], [before.ino, before.mtime, Option.some(2)])
      yield* fs.writeFileString(at("b"), "new")
      assert.strictEqual(yield* fs.readFileString(at("c")), "new")
    })
  )

  holds("applies the umask and enforces modes", (fs, at) =>
    Effect.gen(function* () {
      yield* fs.makeDirectory(at("d"))
      yield* fs.writeFileString(at("d/a"), "", { mode: 0o777 })
      assert.deepStrictEqual([(yield* fs.stat(at("d"))).mode, (yield* fs.stat(at("d/a"))).mode], [0o40755, 0o100755])
      yield* fs.chmod(at("d/a"), 0o444)
      assert.strictEqual(yield* failure(fs.writeFileString(at("d/a"), "")), "PermissionDenied EACCES")
      yield* fs.chmod(at("d"), 0o555)
      assert.strictEqual(yield* failure(fs.remove(at("d/a"))), "PermissionDenied EACCES")
      yield* fs.chmod(at("d"), 0o644)
      assert.strictEqual(yield* failure(fs.stat(at("d/a"))), "PermissionDenied EACCES")
    })
  )

  holds("sets times, and copies them on request", (fs, at) =>
    Effect.gen(function* () {
      yield* fs.writeFileString(at("a"), "")
      yield* fs.utimes(at("a"), new Date(1000), 2)
      const { atime, mtime } = yield* fs.stat(at("a"))
      assert.deepStrictEqual([atime, mtime], [Option.some(new Date(1000)), Option.some(new Date(2000))])
      yield* fs.copy(at("a"), at("kept"), { preserveTimestamps: true })
      yield* fs.copy(at("a"), at("fresh"))
      assert.deepStrictEqual((yield* fs.stat(at("kept"))).mtime, mtime)
      assert.notDeepEqual((yield* fs.stat(at("fresh"))).mtime, mtime)
    })
  )

  holds("reads and writes an open file, even after it is removed, until it is closed", (fs, at) =>
    Effect.gen(function* () {
      const closed = yield* Effect.scoped(
        Effect.gen(function* () {
          const file = yield* fs.open(at("a"), { flag: "w+" })
          yield* file.writeAll(bytes("hello"))
          yield* fs.remove(at("a"))
          yield* file.seek(2, "current")
          assert.strictEqual(yield* file.write(bytes("!")), FileSystem.Size(1))
          yield* file.sync
          yield* file.seek(3, "start")
          assert.strictEqual(text(Option.getOrThrow(yield* file.readAlloc(100))), "lo\0\0!")
          assert.deepStrictEqual(yield* file.readAlloc(1), Option.none())
          yield* file.truncate(1)
          assert.strictEqual((yield* file.stat).size, FileSystem.Size(1))
          return file
        })
      )
      assert.strictEqual(yield* failure(closed.stat), "Unknown EBADF")
    })
  )

  holds("streams out and in", (fs, at) =>
    Effect.gen(function* () {
      yield* Stream.run(Stream.make(bytes("0123"), bytes("456789")), fs.sink(at("a")))
      const chunks = yield* Stream.runCollect(fs.stream(at("a"), { offset: 1, bytesToRead: 7, chunkSize: 3 }))
      assert.deepStrictEqual(Chunk.toArray(chunks).map(text), ["123", "456", "7"])
      assert.strictEqual(yield* failure(Stream.runDrain(fs.stream(at("missing")))), "NotFound ENOENT")
    })
  )

  holds("makes distinct, private temporary files, and removes scoped ones", (fs, at) =>
    Effect.gen(function* () {
      const options = { directory: at(""), prefix: "p-", suffix: ".c" }
      const [one, other] = [yield* fs.makeTempDirectory(options), yield* fs.makeTempDirectory(options)]
      assert.notStrictEqual(one, other)
      assert.isTrue(one.startsWith(at("p-")))
      assert.strictEqual((yield* fs.stat(one)).mode, 0o40700)
      assert.match(yield* Effect.scoped(Effect.tap(fs.makeTempFileScoped(options), fs.readFile)), /\.c$/)
      const scoped = Effect.tap(fs.makeTempDirectoryScoped(), (path) => fs.writeFileString(`${path}/a`, ""))
      assert.isFalse(yield* fs.exists(yield* Effect.scoped(scoped)))
      assert.lengthOf(yield* fs.readDirectory(at("")), 2)
    })
  )

  holds("reports a change deep in a watched directory, by its path from there", (fs, at) =>
    Effect.gen(function* () {
      yield* fs.makeDirectory(at("sub"))
      yield* fs.writeFileString(at("sub/a"), "")
      const updates = Stream.filter(fs.watch(at(""), { recursive: true }), (event) => event._tag === "Update")
      const first = yield* Effect.fork(Stream.runHead(updates))
      // A stream does not say when it has begun to watch.
      yield* Effect.forkScoped(Effect.repeat(fs.writeFileString(at("sub/a"), "new"), Schedule.spaced(5)))
      assert.strictEqual(Option.getOrThrow(yield* Fiber.join(first)).path, "sub/a")
      assert.strictEqual(yield* failure(Stream.runDrain(fs.watch(at("missing")))), "NotFound ENOENT")
    }).pipe(Effect.scoped)
  )
})
