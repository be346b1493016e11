/**
 * Reads the command line. This is on Node's own tokeniser, because a build with nothing to do loads no library, and
 * because @effect/cli's parser rejects `-j2`, takes `-C list` for a subcommand, and takes `-k on` for a flag's value.
 */
import { parseArgs } from "node:util"
import {
  type Flag,
  type FlagName,
  type Flags,
  flags,
  longName,
  type Subcommand,
  type SubcommandName,
  subcommands
} from "./grammar.js"

export interface Invocation {
  readonly _tag: "Invocation"
  readonly subcommand: SubcommandName
  readonly operands: ReadonlyArray<string>
  readonly variables: Readonly<Record<string, string>>
  readonly flags: Flags
}

export interface BadUsage {
  readonly _tag: "BadUsage"
  readonly subcommand: SubcommandName
  readonly problem: string
  /** A word that is not known, and the words that it could have been meant for. */
  readonly unknown?: readonly [word: string, known: ReadonlyArray<string>]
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

/** What is wrong with a flag's value, if anything. */
const complaint = (flag: Flag, value: string | undefined, inline: boolean | undefined): string | undefined => {
  if (flag.value === undefined) return value === undefined ? undefined : "takes no value"
  if (!value || (!inline && /^-\D/.test(value))) return `needs a value: ${flag.value}`
  if (flag.least !== undefined && !(/^\d{1,9}$/.test(value) && Number(value) >= flag.least)) {
    return `needs a whole number from ${flag.least} up, not "${value}"`
  }
  if (flag.choices?.includes(value) === false) return `needs one of ${flag.choices.join(", ")}, not "${value}"`
}

const operandComplaint = ({ operand }: Subcommand, operands: ReadonlyArray<string>): string | undefined => {
  if (operand?.many) return undefined
  const [first, second] = operands
  if (operand === undefined) return first === undefined ? undefined : `takes no argument, but got "${first}"`
  const wanted = operand.choices ? `one of ${operand.choices.join(", ")}` : `a ${operand.name.toLowerCase()}`
  if (first === undefined) return `needs ${wanted}`
  if (second !== undefined) return `takes one argument, but also got "${second}"`
  if (operand.choices?.includes(first) === false) return `needs ${wanted}, not "${first}"`
}

export const parse = (args: ReadonlyArray<string>): Invocation | BadUsage => {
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

  const bad = (problem: string): BadUsage => ({ _tag: "BadUsage", subcommand, problem })
  const allowed: ReadonlyArray<FlagName> = [...subcommands[subcommand].flags, "help", "version"]
  const given: Record<string, unknown> = {}
  for (const token of tokens) {
    if (token.kind !== "option") continue
    const name = names.get(token.name)
    if (name === undefined) {
      const known = allowed.map((each) => `--${longName(each)}`)
      return { ...bad(`unknown flag ${token.rawName}`), unknown: [token.rawName, known] }
    }
    if (!allowed.includes(name)) {
      return bad(`${token.rawName} does not apply to ${subcommand === "build" ? "a build" : `mortise ${subcommand}`}`)
    }
    const flag: Flag = flags[name]
    const problem = complaint(flag, token.value, token.inlineValue)
    if (problem !== undefined) return bad(`${token.rawName} ${problem}`)
    if (flag.repeats) given[name] = [...((given[name] as Array<string> | undefined) ?? []), token.value]
    else given[name] = flag.least === undefined ? (token.value ?? true) : Number(token.value)
  }
  const problem = given.help || given.version ? undefined : operandComplaint(subcommands[subcommand], operands)
  if (problem !== undefined) return bad(`mortise ${subcommand} ${problem}`)
  if (given.watch && given.dryRun) return bad("--watch and --dry-run do not go together")
  return { _tag: "Invocation", subcommand, operands, variables, flags: given }
}
