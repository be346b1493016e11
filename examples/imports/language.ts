// Sums, a very small language: `import A.B` lines, `name = arithmetic` lines, and `#` comments. It knows nothing of builds.
import { Data, Effect } from "effect"

export class CompileError extends Data.TaggedError("CompileError")<{ readonly message: string }> {}

/** The JavaScript variable behind each name that a module defines. It is all that an importer has to know. */
export type Interface = Readonly<Record<string, string>>

const linesOf = (source: string): Array<string> => source.split("\n").map((line) => line.replace(/#.*/, "").trim())

export const importsOf = (source: string): Array<string> =>
  linesOf(source).flatMap((line) => /^import\s+(\S+)$/.exec(line)?.[1] ?? [])

export const compile = Effect.fnUntraced(function* (
  module: string,
  source: string,
  imported: ReadonlyArray<Interface>
): Effect.fn.Return<{ readonly code: string; readonly exported: Interface }, CompileError> {
  const visible = new Map(imported.flatMap((each) => Object.entries(each)))
  const exported: Record<string, string> = {}
  let code = ""
  for (const [index, line] of linesOf(source).entries()) {
    if (line === "" || importsOf(line).length > 0) continue
    const refuse = (problem: string) => new CompileError({ message: `${module}, line ${index + 1}: ${problem}` })
    const [, name, sum] = /^([a-z]+)\s*=\s*([a-z\d\s.+*/()-]+)$/.exec(line) ?? []
    if (name === undefined || sum === undefined) return yield* refuse("write it as name = arithmetic")
    const unknown = sum.match(/[a-z]+/g)?.find((word) => !visible.has(word))
    if (unknown !== undefined) return yield* refuse(`${unknown} is neither defined above nor imported`)
    const variable = `${module.replace(/\W/g, "$")}$${name}`
    code += `var ${variable} = ${sum.replace(/[a-z]+/g, (word) => visible.get(word)!)}\n`
    exported[name] = variable
    visible.set(name, variable)
  }
  return { code, exported }
})
