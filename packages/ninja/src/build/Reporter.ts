/** What a Ninja build tells whoever shows it, and the ways in which it fails. */
import * as Data from "effect/Data"

/** A command, as the status line knows it. */
export interface Activity {
  readonly outputs: ReadonlyArray<string>
  readonly command: string
  readonly description: string | undefined
  /** It has the terminal while it runs. */
  readonly console: boolean
}

export interface Reporter {
  /** A round of commands begins: for the manifest itself, or for the targets. */
  readonly begin: (total: number) => void
  /** A `restat` has spared a command, or a dyndep file has added one. */
  readonly adjust: (change: number) => void
  readonly started: (activity: Activity) => void
  readonly finished: (activity: Activity, succeeded: boolean, output: Uint8Array) => void
  readonly end: () => void
  /** A line in Ninja's own voice. */
  readonly say: (kind: "info" | "warning" | "error" | "explain", text: string) => void
  /** A tool's output. */
  readonly print: (text: string) => void
}

/** Nothing was run, because of something that the user has to mend. */
export class Refused extends Data.TaggedError("Refused")<{ readonly message: string }> {}

/** Commands were started, and the build could not be finished. */
export class Stopped extends Data.TaggedError("Stopped")<{ readonly message: string }> {}
