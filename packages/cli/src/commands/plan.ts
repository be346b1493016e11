/** `mortise plan`. */
import { Plan } from "@mortise/core"
import * as Effect from "effect/Effect"
import type { Subcommand } from "../Project.js"

export const run: Subcommand = (project) =>
  Effect.flatMap(project.plan(), (plan) => project.write(project.flags.output ?? "-", Plan.toJson(plan)))
