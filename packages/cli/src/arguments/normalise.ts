/**
 * Sorts the words of a command line into subcommand, flags, variables and operands, with no library loaded.
 * @effect/cli needs that done: it rejects `-j2`, takes `-C list` for a subcommand, and takes `-k on` for a flag's value.
 */
import { parseArgs } from "node:util"
import { type Flag, type FlagName, flags, longName, type SubcommandName, subcommands } from "./grammar.js"

export interface CommandLine {
  readonly subcommand: SubcommandName
  readonly operands: ReadonlyArray<string>
  readonly variables: Readonly<Record<string, string>>
  /** Each flag's values as typed: none for a switch, and only the last unless the flag repeats. */
  readonly flags: { readonly [Name in FlagName]?: ReadonlyArray<string> }
  /** What is wrong with the first flag that is. */
  readonly problem?: string
  /** That flag, if there is no such flag at all. */
  readonly unknownFlag?: string
}

const names = new Map((Object.keys(flags) as Array<FlagName>).map((name) => [longName(name), name]))
const assignment = /^([A-Za-z_][\w.]*)=(.*)$/s

const tokenise = (args: ReadonlyArray<string>): NonNullable<ReturnType<typeof parseArgs>["tokens"]> => {
  const options = [...names].map(([long, name]) => {
    const { value, short }: Flag = flags[name]
    return [long, { type: value ? "string" : "boolean", ...(short && { short }) }]
  })
  return parseArgs({ args: [...args], options: Object.fromEntries(options), strict: false, tokens: true }).tokens
}

export const flagsOf = (subcommand: SubcommandName): ReadonlyArray<FlagName> => [
  ...subcommands[subcommand].flags,
  "help",
  "version"
]

export const normalise = (args: ReadonlyArray<string>): CommandLine => {
  const tokens = args.length === 0 ? [] : tokenise(args)
  const variables: Record<string, string> = Object.create(null)
  const operands: Array<string> = []
  let subcommand: SubcommandName = "build"
  let mayName = true
  for (const token of tokens) {
    if (token.kind === "option-terminator") mayName = false
    if (token.kind !== "positional") continue
    const [, name, value] = assignment.exec(token.value) ?? []
    if (name !== undefined) {
      variables[name] = value!
      continue
    }
    if (mayName && token.value !== "build" && Object.hasOwn(subcommands, token.value)) {
      subcommand = token.value as SubcommandName
    } else operands.push(token.value)
    mayName = false
  }

  const given: { [Name in FlagName]?: ReadonlyArray<string> } = {}
  const line = { subcommand, operands, variables, flags: given }
  for (const token of tokens) {
    if (token.kind !== "option") continue
    const { rawName, value, inlineValue } = token
    const bad = (problem: string): CommandLine => ({ ...line, problem: `${rawName} ${problem}` })
    const name = names.get(token.name)
    if (name === undefined) return { ...bad("is not a flag"), unknownFlag: rawName }
    if (!flagsOf(subcommand).includes(name)) {
      return bad(`does not apply to ${subcommand === "build" ? "a build" : `mortise ${subcommand}`}`)
    }
    const flag: Flag = flags[name]
    if (flag.value === undefined && value !== undefined) return bad("takes no value")
    if (flag.value !== undefined && (!value || value === "--" || (!inlineValue && /^-\D/.test(value)))) {
      return bad(`needs a value: ${flag.value}`)
    }
    given[name] = value === undefined ? [] : [...(flag.repeats ? (given[name] ?? []) : []), value]
  }
  return line
}
