import { FileSystem, Error as Platform } from "@effect/platform"
import { Effect, Either } from "effect"
import { Manifest } from "mortise/ninja"

export const bytes = (content: string | Uint8Array) =>
  typeof content === "string" ? new TextEncoder().encode(content) : content

/** Evaluates `build.ninja` among files that are held in memory. */
export const load = (files: Record<string, string | Uint8Array>) => {
  const find = (path: string) =>
    Object.hasOwn(files, path)
      ? Effect.succeed(bytes(files[path]))
      : Effect.fail(new Platform.SystemError({ module: "FileSystem", method: "stat", reason: "NotFound" }))
  const layer = FileSystem.layerNoop({
    readFile: find,
    stat: (path) =>
      Effect.map(find(path), ({ length }) => ({ type: "File", size: BigInt(length) }) as FileSystem.File.Info)
  })
  return Effect.runSync(Effect.either(Effect.provide(Manifest.load("build.ninja"), layer)))
}

export const failure = <E>(result: Either.Either<unknown, E>) => Either.getOrThrow(Either.flip(result))

/** A seeded source of whole numbers below a bound. */
export const seeded = (seed: number) => {
  let state = Math.imul(seed + 1, 0x9e3779b1)
  return (bound: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0
    return Math.floor(((Math.imul(state ^ (state >>> 15), 0x85ebca6b) >>> 0) / 2 ** 32) * bound)
  }
}
