/** The changes that the laws make to a project between builds. */
import type { Plan } from "@mortise/core"
import { unless } from "../files/Errno.js"
import { type Entry, type Files, put } from "../files/Files.js"
import { remove } from "../files/library.js"
import { isWithin } from "../files/paths.js"
import type { World } from "../world/World.js"

export interface Edit {
  /** What a person would do to repeat it. */
  readonly description: string
  /** A clean build, having no outputs yet, does without those edits that harm one. */
  readonly harmsOutput?: boolean
  readonly apply: (world: World) => void
}

/** Other values for files and settings, for the laws to try besides those that they make up. */
export interface Alternatives {
  readonly files?: Readonly<Record<string, ReadonlyArray<Entry>>>
  readonly config?: Readonly<Record<string, ReadonlyArray<string>>>
}

const write = (description: string, path: string, entry: Entry): Edit => ({
  description,
  apply: ({ direct }) => void unless(() => put(direct, path, entry))
})

const removal = (path: string): Edit => ({
  description: `remove ${path}`,
  apply: ({ direct }) => void unless(() => remove(direct, path, { recursive: true }))
})

const setting = (key: string, value: string | undefined): Edit => ({
  description: value === undefined ? `unset ${key}` : `set ${key} to ${JSON.stringify(value)}`,
  apply: ({ config }) => void (value === undefined ? config.delete(key) : config.set(key, value))
})

/** Small changes, which leave most kinds of file valid. */
const variantsOf = (content: string | Uint8Array): Array<[how: string, content: string | Uint8Array]> => {
  if (typeof content !== "string") return [["add a byte to", Uint8Array.from([...content, 0])]]
  const next = (last: string): string => (/\d/.test(last) ? String((Number(last) + 1) % 10) : last === "x" ? "y" : "x")
  const variants: Array<[string, string]> = [
    ["add a newline to", `${content}\n`],
    ["change the last letter or digit of", content.replace(/[a-z\d](?=[^a-z\d]*$)/i, next)],
    ["drop the first line of", content.replace(/^.*\n?/, "")]
  ]
  return variants.filter(([, variant]) => variant !== content)
}

const editsOfSource = (path: string, entry: Entry): Array<Edit> => {
  const isPlain = typeof entry === "string" || entry instanceof Uint8Array
  const content = isPlain ? entry : "executable" in entry ? entry.executable : undefined
  const twin = path.replace(/(?<=[^/])(\.[^./]*)?$/, "2$1")
  return [
    ...(content === undefined ? [] : variantsOf(content)).map(([how, variant]) =>
      write(`${how} ${path}`, path, isPlain ? variant : { executable: variant })
    ),
    removal(path),
    write(`write ${path} as it was at first`, path, entry),
    write(`add ${twin}, a copy of ${path}`, twin, entry)
  ]
}

const editsOfOutput = (path: string, isDirectory: boolean): Array<Edit> => {
  const spoilt = isDirectory ? `${path}/stray` : path
  const spoil: Edit = {
    description: `write rubbish to ${spoilt}`,
    // Where there is no output, the file would be the user's own; through a link, it would be a source.
    apply: (world) => {
      const type = unless(() => world.direct.lstat(path))?.type
      if (type === (isDirectory ? "Directory" : "File")) write("", spoilt, "rubbish").apply(world)
    }
  }
  return [removal(path), spoil].map((edit) => ({ ...edit, harmsOutput: true }))
}

/** Every edit that the laws may make. Each sets something outright, so it means the same wherever it stands. */
export const editsFor = (
  plan: Plan.Plan,
  start: { readonly files?: Files; readonly config?: Readonly<Record<string, string>> },
  alternatives: Alternatives = {}
): Array<Edit> => {
  const outputs = plan.rules.flatMap((rule) => (rule.fetch ? [] : rule.outputs))
  const directories = plan.rules.flatMap((rule) => rule.directories ?? [])
  const settings = { ...Object.fromEntries(plan.variables.map((it) => [it.name, it.default ?? ""])), ...start.config }
  return [
    ...Object.entries(alternatives.files ?? {}).flatMap(([path, entries]) => [
      ...entries.map((entry, index) => write(`write alternative ${index + 1} of ${path}`, path, entry)),
      removal(path)
    ]),
    ...Object.entries(alternatives.config ?? {}).flatMap(([key, values]) => values.map((it) => setting(key, it))),
    ...Object.entries(start.files ?? {})
      .filter(([path]) => !outputs.some((output) => isWithin(output, path)))
      .flatMap(([path, entry]) => editsOfSource(path, entry)),
    ...Object.entries(settings).flatMap(([key, value]) =>
      [...new Set([`${value}1`, start.config?.[key], undefined])].map((other) => setting(key, other))
    ),
    ...outputs.flatMap((path) => editsOfOutput(path, directories.includes(path)))
  ]
}
