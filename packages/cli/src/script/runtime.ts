/** What a compiled script gets from the program: its library, and each source file's view of where it is. */
import { createRequire } from "node:module"
import { dirname } from "node:path"
import { pathToFileURL } from "node:url"
import type { Library } from "../launch/Program.js"

/** The launcher provides this in place of `import()`, which code from V8's cache cannot use. */
declare const importModule: (url: string, options?: ImportCallOptions) => Promise<Record<string, unknown>>

const key = "mortise/script"

/** The first line of every compiled script. */
export const preamble = `const { $take, $here } = globalThis[Symbol.for("${key}")], require = $here(import.meta.filename).require;`

/** The name by which a source file reaches its own `$here`. */
export const hereName = "$hereInFile"

/** One bundle holds many files, and each must see its own place. */
export const placeBound: Readonly<Record<string, string>> = {
  "import.meta": `${hereName}.meta`,
  __dirname: `${hereName}.meta.dirname`,
  __filename: `${hereName}.meta.filename`,
  "require.resolve": `${hereName}.require.resolve`
}

const here = (filename: string): object => {
  const url = pathToFileURL(filename).href
  const require = createRequire(url)
  const resolve = (specifier: string): string => {
    if (/^(\.{0,2}\/|[a-z]+:)/.test(specifier)) return new URL(specifier, url).href
    const found = require.resolve(specifier)
    return found === specifier ? `node:${found}` : pathToFileURL(found).href
  }
  return { require, meta: { url, filename, dirname: dirname(filename), resolve } }
}

let evaluations = 0

/** Evaluates a compiled script, afresh each time, and gives its exports. */
export const evaluate = (compiled: string, library: Library): Promise<Record<string, unknown>> => {
  const take = (specifier: string, name: string): unknown => (library[specifier]!() as Record<string, unknown>)[name]
  Object.assign(globalThis, { [Symbol.for(key)]: { $take: take, $here: here } })
  // Rules learn their line in the script from a stack trace.
  process.setSourceMapsEnabled(true)
  return importModule(`${pathToFileURL(compiled).href}?${evaluations++}`)
}
