/** Child processes that a test can watch, signal and wait for. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process"

export interface Finished {
  /** Null if a signal ended the process. */
  readonly status: number | null
  readonly signal: NodeJS.Signals | null
  readonly stdout: string
  readonly stderr: string
  /** Both streams, in the order in which they arrived. */
  readonly output: string
}

export interface Running {
  readonly child: ChildProcessWithoutNullStreams
  readonly finished: Promise<Finished>
  /** Waits until the output since the last wait has this text, and gives that output up to the text's end. */
  readonly waitFor: (text: string | RegExp) => Promise<string>
}

export interface StartOptions {
  readonly cwd: string
  /** Added to this process's environment. `undefined` removes an entry. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined
}

/** Starts a process as the leader of a group of its own, so that `process.kill(-child.pid)` acts like a terminal. */
export const start = (argv: ReadonlyArray<string>, { cwd, env }: StartOptions): Running => {
  const child = spawn(argv[0]!, argv.slice(1), {
    cwd,
    env: { ...process.env, NO_COLOR: undefined, FORCE_COLOR: undefined, ...env },
    detached: true
  })
  const text = { stdout: "", stderr: "", output: "" }
  let seen = 0
  let closed = false
  let wake = (): void => {}
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (chunk: string) => {
      text[stream] += chunk
      text.output += chunk
      wake()
    })
  }
  const finished = new Promise<Finished>((resolve, reject) => {
    child.on("error", reject).on("close", (status, signal) => {
      closed = true
      wake()
      resolve({ status, signal, ...text })
    })
  })
  const waitFor = async (wanted: string | RegExp): Promise<string> => {
    for (;;) {
      const unseen = text.output.slice(seen)
      const found = typeof wanted === "string" ? wanted : wanted.exec(unseen)?.[0]
      if (found !== undefined && unseen.includes(found)) {
        const upTo = unseen.slice(0, unseen.indexOf(found) + found.length)
        seen += upTo.length
        return upTo
      }
      if (closed) throw new Error(`${argv[0]} ended without printing ${wanted}:\n${text.output}`)
      await new Promise<void>((resolve) => {
        wake = resolve
      })
    }
  }
  return { child, finished, waitFor }
}
