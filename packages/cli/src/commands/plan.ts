/** `mortise plan`. */
import * as Effect from "effect/Effect"
import type { Subcommand } from "../Project.js"

export const run: Subcommand = (project) =>
  Effect.flatMap(project.plan(), (plan) =>
    project.write(project.flags.output ?? "-", `${JSON.stringify(plan, null, 2)}\n`)
  )
