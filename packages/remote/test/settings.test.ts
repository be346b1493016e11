import { RemoteRunner, ResultCache } from "@mortise/core/engine"
import { layerFromFlags, type SharingFlags } from "@mortise/remote/engine"
import { ConfigProvider, Context, Effect, Layer } from "effect"
import { describe, expect, it } from "vitest"
import { project } from "../../../test/support/project.js"
import { acquire, Step } from "./support/steps.js"

const remote = "grpc://127.0.0.1:1"

const complaint = (flags: SharingFlags, config: object = {}) =>
  Layer.build(layerFromFlags(flags)).pipe(
    Effect.scoped,
    Effect.flip,
    Effect.map(({ message }) => message),
    Effect.withConfigProvider(ConfigProvider.fromJson(config)),
    Effect.runPromise
  )

describe("the flags for sharing", () => {
  it.each<[SharingFlags, string]>([
    [{ cache: "" }, "the cache's address must be a directory, or a URL"],
    [{ cache: "ftp://127.0.0.1" }, "the cache's address must be a directory, or a URL"],
    [{ cache: "grpc:127.0.0.1:1" }, "the cache's address must be a directory, or a URL"],
    [{ cache: "http://me:sesame@127.0.0.1:port" }, "the cache's address must be a directory, or a URL"],
    [{ cache: "http://127.0.0.1:1/?token=sesame" }, "put a token in MORTISE_CACHE_HEADERS"],
    [{ cache: `${remote}/main` }, "cannot have a path; give that as the instance name"],
    [{ cache: remote, cacheSize: "1G" }, "a size limit is for a cache directory"],
    [{ cache: "dir", cacheSize: "big" }, '--cache-size takes a size such as 500M or 20G, not "big"'],
    [{ cache: "dir", cacheSize: "0" }, "--cache-size takes a size"],
    [{ cacheReadOnly: true }, "--cache-read-only does nothing without --cache"],
    [{ cache: "dir", remoteFallback: true }, "--remote-fallback does nothing without --remote"],
    [{ remote: "127.0.0.1:1" }, "the execution server's address must be a URL such as grpcs://host:port"],
    [{ remote: "http://127.0.0.1:1" }, "the execution server's address must be a URL"],
    [{ remote, remoteProperty: ["linux"] }, '--remote-property takes NAME=value, not "linux"'],
    [{ remote, remoteJobs: 0 }, "the number of remote jobs must be a whole number, 1 or more"],
    [{ remote, remoteRetries: -1 }, "the number of retries must be a whole number, 0 or more"],
    [{ remote, remoteTimeout: "soon" }, '--remote-timeout takes seconds, such as 30, not "soon"']
  ])("refuse %j", async (flags, expected) => {
    const message = await complaint(flags)
    expect(message).toContain(expected)
    expect(message).not.toContain("sesame")
  })

  it("refuse a malformed header without repeating it", async () => {
    expect(await complaint({ remote }, { MORTISE_REMOTE_HEADERS: "A: b\nBearer sesame" })).toBe(
      'MORTISE_REMOTE_HEADERS must hold one "Name: value" a line, in ASCII; line 2 does not'
    )
  })

  it("give no service that was not asked for", async () => {
    const context = await acquire(Layer.build(layerFromFlags({ remoteProperty: [], cacheReadOnly: false })))
    expect([Context.getOption(context, ResultCache)._tag, Context.getOption(context, RemoteRunner)._tag]).toEqual([
      "None",
      "None"
    ])
  })

  it("place a relative directory, and pass on the size and the jobs", async () => {
    const base = project()
    const flags = { cache: "kept", directory: base.root, cacheSize: "0.5MiB", remote, remoteJobs: 5 }
    const context = await acquire(Layer.build(layerFromFlags(flags)))
    expect(Context.unsafeGet(context, RemoteRunner).jobs).toBe(5)
    const save = (size: number) =>
      new Step(Context.unsafeGet(context, ResultCache), `${size}`).save({ "out/a": Buffer.alloc(size) })
    expect([(await save(2 ** 19)).warnings.size, (await save(2 ** 19 + 1)).warnings.size]).toEqual([0, 1])
    expect(base.exists("kept/mortise-v1")).toBe(true)
  })
})
