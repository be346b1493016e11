/** Ninja files as builds. */
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import type { InvalidManifest, UnreadableManifest } from "./Errors.js"
import * as Load from "./evaluate/Load.js"
import { describe } from "./evaluate/Problems.js"
import { Paths } from "@mortise/core/kernel"

export type { Manifest } from "./evaluate/Load.js"
export type { Edge } from "./kernel/Edge.js"

/**
 * `Manifest.load("build.ninja", { directory: "out" })` reads and evaluates what `ninja -C out` would. Paths in the
 * result start from that directory. The `extension` of each of the Plan's rules is an `Edge`.
 */
export const load = (
  file: string,
  options: { readonly directory?: string } = {}
): Effect.Effect<Load.Manifest, InvalidManifest | UnreadableManifest, FileSystem> =>
  Effect.flatMap(FileSystem, (fs) =>
    Load.load(file, (path, limit) => {
      const place = options.directory === undefined ? path : Paths.join(options.directory, path)
      return Effect.flatMap(Effect.mapError(fs.stat(place), describe), ({ type, size }) => {
        if (type !== "File") return Effect.fail("it is not a regular file")
        return size > limit ? Effect.fail(Load.tooLarge) : Effect.mapError(fs.readFile(place), describe)
      })
    })
  )
