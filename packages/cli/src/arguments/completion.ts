/** Shell completion. Each shell's script only passes the words typed so far to `mortise __complete`. */
import { type Flag, flags, longName, type Subcommand, subcommands } from "./grammar.js"
import { flagsOf, normalise } from "./normalise.js"

/** The first argument of a request for completions. The answer is a line for each: the word, a tab, what it means. */
export const completeRequest = "__complete"

export type Candidate = readonly [word: string, meaning: string]

const flagTyped = (word: string | undefined): Flag | undefined =>
  Object.entries<Flag>(flags).find(([name, { short }]) => word === `--${longName(name)}` || word === `-${short}`)?.[1]

/** What the last of the words could become. With no candidate, the shell offers files. */
export const candidates = (
  words: ReadonlyArray<string>,
  ruleNames: (directory: string) => ReadonlyArray<string>
): Array<Candidate> => {
  const before = words.slice(0, -1)
  const typed = words.at(-1) ?? ""
  const all = (): Array<Candidate> => {
    const pending = flagTyped(before.at(-1))
    if (pending?.value !== undefined) return (pending.choices ?? []).map((choice) => [choice, ""])
    const line = normalise(before)
    const { operand }: Subcommand = subcommands[line.subcommand]
    if (typed.startsWith("-")) {
      return flagsOf(line.subcommand).map((name) => [`--${longName(name)}`, flags[name].help])
    }
    if (operand === undefined || (!operand.many && line.operands.length > 0)) return []
    const mayName = line.subcommand === "build" && line.operands.length === 0 && !before.includes("--")
    const named = Object.entries(subcommands).filter(([name]) => mayName && name !== "build")
    const operands = operand.choices ?? ruleNames(line.flags.directory?.[0] ?? ".")
    return [
      ...named.map(([name, { help }]): Candidate => [name, help]),
      ...operands.map((word): Candidate => [word, ""])
    ]
  }
  return all().filter(([word]) => word.startsWith(typed) && !/[\t\n]/.test(word))
}

export const completionScripts: Readonly<Record<string, string>> = {
  bash: `_mortise() {
  local word rest
  local -a words
  # Without -r, read takes off the backslashes that earlier completions put in.
  read -a words <<< "\${COMP_LINE:0:COMP_POINT}."
  words[\${#words[@]}-1]=\${words[\${#words[@]}-1]%.}
  COMPREPLY=()
  while IFS=$'\\t' read -r word rest; do
    COMPREPLY+=("$(printf %q "$word")")
  done < <("$1" ${completeRequest} "\${words[@]:1}" 2>/dev/null)
}
complete -o default -F _mortise mortise
`,
  zsh: `#compdef mortise
_mortise() {
  local -a found
  local line
  for line in \${(f)"$("\${words[1]}" ${completeRequest} "\${(@Q)words[2,CURRENT]}" 2>/dev/null)"}; do
    found+=("\${\${line%%$'\\t'*}//:/\\\\:}\${\${line#*$'\\t'}:+:\${line#*$'\\t'}}")
  done
  if (( $#found )); then _describe mortise found; else _files; fi
}
if [[ $funcstack[1] == _mortise ]]; then _mortise "$@"; else compdef _mortise mortise; fi
`,
  fish: `function __mortise_complete
  set -l words (commandline -opc)
  set -l typed (commandline -ct | string unescape)
  set -l found ($words[1] ${completeRequest} $words[2..] "$typed" 2>/dev/null)
  if set -q found[1]; printf '%s\\n' $found; else; __fish_complete_path "$typed"; end
end
complete -c mortise -f -a '(__mortise_complete)'
`
}
