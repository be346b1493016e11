/** Parses the plain part of the shell's language: quoted words, redirections, pipes, `&&`, `||` and `;`. */
import { Shell } from "@mortise/core/kernel"

export interface Redirection {
  readonly operator: "<" | ">" | ">>" | "2>" | "2>>" | "2>&1" | ">&2"
  /** Empty where the operator names a stream. */
  readonly path: string
}

export interface Simple {
  readonly argv: Array<string>
  readonly redirections: Array<Redirection>
}

export interface Pipeline {
  /** What joins it to the pipeline before. */
  readonly after: ";" | "&&" | "||"
  readonly commands: Array<Simple>
}

const token =
  /(?:[ \t]|\\\n)*(?:(&&|\|\||[|;\n])|(2>&1|>&2|2?>>?|<)|((?:'[^']*'|"(?:[^"\\$`]|\\.)*"|\\.|[^\s'"\\$`|&;<>()*?[])+)|$)/sy
const keyword = /^(\w+=|[#~]|([!{]|case|cd|exec|exit|export|for|if|set|until|while)$)/

const isEmpty = ({ argv, redirections }: Simple): boolean => argv.length + redirections.length === 0

/** Undefined for a line that needs more of a shell: expansions, patterns, assignments, keywords. */
export const parse = (line: string): Array<Pipeline> | undefined => {
  let command: Simple = { argv: [], redirections: [] }
  const pipelines: Array<Pipeline> = [{ after: ";", commands: [command] }]
  let pending: Redirection["operator"] | undefined
  for (let at = 0; at < line.length; at = token.lastIndex) {
    token.lastIndex = at
    const match = token.exec(line)
    if (match === null) return undefined
    const [, joint, operator, word] = match
    if (word !== undefined) {
      if (command.argv.length === 0 ? keyword.test(word) : /^[#~]/.test(word)) return undefined
      const text = Shell.split(word)?.[0]
      // A number before a redirection names a descriptor.
      if (text === undefined || (/^\d+$/.test(word) && /[<>]/.test(line[token.lastIndex] ?? ""))) return undefined
      if (pending === undefined) command.argv.push(text)
      else command.redirections.push({ operator: pending, path: text })
      pending = undefined
    } else if (pending !== undefined) return undefined
    else if (operator === "2>&1" || operator === ">&2") command.redirections.push({ operator, path: "" })
    else if (operator !== undefined) pending = operator as Redirection["operator"]
    else if (joint !== undefined && !(joint === "\n" && isEmpty(command))) {
      if (isEmpty(command)) return undefined
      command = { argv: [], redirections: [] }
      if (joint === "|") pipelines.at(-1)!.commands.push(command)
      else pipelines.push({ after: joint === "&&" || joint === "||" ? joint : ";", commands: [command] })
    }
  }
  if (pending !== undefined) return undefined
  if (!isEmpty(command)) return pipelines
  const last = pipelines.pop()!
  return last.after === ";" && last.commands.length === 1 ? pipelines : undefined
}
