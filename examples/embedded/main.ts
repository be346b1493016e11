// An Effect application with a build inside it. Run it in this directory, for example with `npx tsx main.ts`.
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect, Layer } from "effect"
import { Build } from "mortise"
import { NodeBuild } from "mortise/node"
import { Markup, site } from "./site.js"

const markup = Layer.succeed(Markup, {
  toHtml: (text) =>
    text
      .trim()
      .replace(/[&<>]/g, (special) => `&#${special.charCodeAt(0)};`)
      .replace(/\*(.+?)\*/g, "<em>$1</em>")
})

const show = (event: Build.Event) =>
  event._tag === "StepStarted" ? Console.log(`${event.step.rule}: ${event.step.reason.message}`) : Effect.void

Build.run(site, { onEvent: show }).pipe(
  Effect.flatMap(({ ran, fresh }) => Console.log(`${ran.length} ran, ${fresh.length} were fresh`)),
  Effect.catchTag("Untitled", ({ page }) => {
    process.exitCode = 1
    return Console.error(`${page} has to start with a line like "# Title"`)
  }),
  Effect.provide([markup, NodeBuild.layer]),
  NodeRuntime.runMain
)
