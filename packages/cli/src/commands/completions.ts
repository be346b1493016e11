/** `mortise completions SHELL`. */
import { completionScripts } from "../arguments/completion.js"
import type { Subcommand } from "../Project.js"

export const run: Subcommand = (project) => project.write("-", completionScripts[project.operands[0]!]!)
