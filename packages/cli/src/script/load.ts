/** Loads a build script, compiling it only if something that it is made of has changed. */
import { readdirSync, realpathSync, rmSync } from "node:fs"
import { basename, join, relative } from "node:path"
import * as Effect from "effect/Effect"
import { readIfPossible, writeWhole } from "../launch/files.js"
import { bundleName, type Program } from "../launch/Program.js"
import { evaluate } from "./runtime.js"
import { ownFrames, ScriptError } from "./ScriptError.js"
import { digestOf, digestOfFile, Sources } from "./Sources.js"

export interface LoadOptions {
  /** Absolute, like the other paths. */
  readonly script: string
  readonly root: string
  readonly program: Program
}

export interface Loaded {
  readonly exports: Readonly<Record<string, unknown>>
  /** Absolute paths, some of missing files. While none of them changes, the script stays the same. */
  readonly sources: ReadonlyArray<string>
  /** A digest of the script and all that it imports, which does not depend on where the project is. */
  readonly code: string
}

/** What is remembered of a compilation. It has no version, because `key` differs for each build of Mortise. */
interface Compiled {
  readonly key: string
  /** The digest of the compiled module, which also names its file. */
  readonly digest: string
  readonly sources: ReadonlyArray<readonly [path: string, digest: string]>
  readonly code: string
}

const compiledScript = async ({ script, root, program }: LoadOptions): Promise<Compiled & { file: string }> => {
  const directory = join(root, ".mortise/scripts", digestOf(relative(root, script)).slice(0, 12))
  const record = join(directory, "compiled.json")
  const fileOf = (digest: string): string => join(directory, `${digest.slice(0, 16)}.mjs`)
  const key = JSON.stringify([bundleName("", program), process.version, root, realpathSync(script)])
  try {
    const kept: Compiled = JSON.parse(String(readIfPossible(record)))
    const files = [[fileOf(kept.digest), kept.digest], ...kept.sources]
    if (kept.key === key && files.every(([path, digest]) => digestOfFile(readIfPossible(path)) === digest)) {
      return { ...kept, file: fileOf(kept.digest) }
    }
  } catch {
    // A missing or damaged record only costs a compilation.
  }
  const sources = new Sources(root)
  sources.consult(script)
  const { compile } = await import("./compile.js")
  const text = await compile({ script, root, directory, program, sources })
  const code = digestOf(bundleName(sources.code(), program))
  const compiled: Compiled = { key, digest: digestOf(text), sources: [...sources.digests].sort(), code }
  const file = fileOf(compiled.digest)
  writeWhole(file, text)
  writeWhole(record, JSON.stringify(compiled))
  for (const name of readdirSync(directory)) {
    if (name.endsWith(".mjs") && name !== basename(file)) rmSync(join(directory, name), { force: true })
  }
  return { ...compiled, file }
}

export const load = (options: LoadOptions): Effect.Effect<Loaded, ScriptError> =>
  Effect.gen(function* () {
    const name = relative(options.root, options.script)
    const compiled = yield* Effect.tryPromise({
      try: () => compiledScript(options),
      catch: (error) =>
        error instanceof ScriptError
          ? error
          : new ScriptError({ message: `cannot load ${name}: ${(error as Error).message}`, sources: [options.script] })
    })
    const sources = [...new Set([...compiled.sources.map(([path]) => path), ...options.program.files])]
    const exports = yield* Effect.tryPromise({
      try: () => evaluate(compiled.file, options.program.library),
      catch: (error) => {
        const frames = ownFrames((error as Error | undefined)?.stack, options.root).map((place) => `\n  at ${place}`)
        return new ScriptError({ message: `${name} threw while loading: ${error}${frames.join("")}`, sources })
      }
    })
    return { exports, sources, code: compiled.code }
  })
