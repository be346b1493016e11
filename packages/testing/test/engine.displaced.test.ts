import { SystemError } from "@effect/platform/Error"
import { assert, describe, it } from "@effect/vitest"
import { Disk } from "@mortise/core/engine"
import { Effect, Option } from "effect"
import { Build, output, Rules, sh } from "mortise"
import { TestWorld } from "mortise/testing"

const rules = Rules.make("app", Rules.add("append", sh`say >> ${output("out/log")}`))
const files = { "out/log": "mine" }
const world = (status: number) =>
  TestWorld.layer({ files, programs: { say: ({ print }) => Effect.as(print("built"), status) } })

const buildAcrossDevices = Effect.gen(function* () {
  const disk = Option.getOrThrow(yield* Effect.serviceOption(Disk))
  const cause = { code: "EXDEV" }
  const rename = (from: string, to: string) =>
    from.includes("/out/") === to.includes("/out/")
      ? disk.rename(from, to)
      : Effect.fail(new SystemError({ module: "FileSystem", method: "rename", reason: "Unknown", cause }))
  return yield* Effect.provideService(Build.run(rules), Disk, { ...disk, rename })
})

describe("a file that no rule wrote, in an output's place", () => {
  it.effect("stops the rule if it cannot be set aside", () =>
    Effect.gen(function* () {
      const fault = TestWorld.withFault({ error: "ENOSPC", path: ".mortise/displaced" })
      assert.strictEqual((yield* Effect.flip(fault(Build.run(rules))))._tag, "FileError")
      assert.deepStrictEqual(yield* TestWorld.snapshot(), files)
    }).pipe(Effect.provide(world(0)))
  )

  it.effect("is not appended to when it lies on another device", () =>
    Effect.gen(function* () {
      yield* buildAcrossDevices
      assert.deepStrictEqual(yield* TestWorld.snapshot(), { "out/log": "built" })
    }).pipe(Effect.provide(world(0)))
  )

  it.effect("comes back on another device if the rule fails", () =>
    Effect.gen(function* () {
      assert.strictEqual((yield* Effect.flip(buildAcrossDevices))._tag, "CommandFailed")
      assert.deepStrictEqual(yield* TestWorld.snapshot(), files)
    }).pipe(Effect.provide(world(1)))
  )
})
