/**
 * Starts commands from small, long-lived processes, one for each command that runs at a time. Forking one of those is
 * several times cheaper than forking Node, and does not get dearer as the build's memory grows.
 */
import type { Socket } from "node:net"
import { Capture, type Ending, RawText, type RunRequest, type RunResult } from "@mortise/core/engine"
import { builtin } from "../kernel/System.js"
import { Frame, frameHeader, launcherProgram } from "./LauncherProgram.js"
import * as ProcessTree from "./ProcessTree.js"
import { killTrees } from "./Reaper.js"
import { cannotEnter, cannotStart, type Running, refused, type Starter } from "./Running.js"

/** A command that a launcher has been given. */
interface Job {
  readonly request: RunRequest
  readonly capture: Capture
  /** The result is undefined if the launcher never came up, so that the command has not run. */
  readonly done: (result: RunResult | undefined) => void
  pid?: number
  /** Called when the pid is known, or never will be. */
  onPid?: () => void
}

const endingOf = (status: number): Ending => {
  const number = status & 0x7f
  if (number === 0) return { _tag: "Exited", status: status >> 8 }
  const known = Object.entries(builtin("os").constants.signals).find(([, value]) => value === number)
  return { _tag: "Signalled", signal: known?.[0] ?? `signal ${number}` }
}

class Launcher {
  alive = true
  private ready = false
  private readonly socket: Socket
  private unread: Buffer | undefined
  private environment = ""
  private job: Job | undefined

  constructor(perl: string) {
    // Its own session keeps the terminal's signals, and the terminal itself, from it and its commands.
    const child = builtin("child_process").spawn(perl, ["-e", launcherProgram, killTrees], {
      cwd: "/",
      env: {},
      detached: true,
      stdio: ["ignore", "ignore", "ignore", "pipe"]
    })
    child.on("error", () => this.lost()).unref()
    this.socket = child.stdio[3] as Socket
    this.socket.on("data", (bytes: Buffer) => this.receive(bytes))
    this.socket.on("error", () => this.lost()).on("close", () => this.lost())
  }

  run(job: Job): void {
    const { argv, cwd, env } = job.request
    let environment = ""
    for (const name in env) environment += `${name}\0${env[name]}\0`
    // The environment is sent only when it differs from the last, which it seldom does.
    const entries = environment === this.environment ? "-1\0" : `${2 * Object.keys(env).length}\0${environment}`
    this.environment = environment
    const text = `${cwd}\0${entries}${argv.join("\0")}`
    this.job = job
    this.socket.ref()
    if (RawText.hasRawBytes(text)) {
      const bytes = RawText.encode(text)
      this.socket.write(Buffer.concat([Buffer.from(`${bytes.length}\0`), bytes]))
    } else this.socket.write(`${Buffer.byteLength(text)}\0${text}`)
  }

  close(): void {
    this.socket.destroy()
  }

  private receive(bytes: Buffer): void {
    const data = this.unread === undefined ? bytes : Buffer.concat([this.unread, bytes])
    let at = 0
    while (at + frameHeader <= data.length) {
      const kind = data[at]!
      const value = data.readUInt32BE(at + 1)
      const end = at + frameHeader + (kind === Frame.output ? value : 0)
      if (end > data.length) break
      if (kind === Frame.output) this.job?.capture.add(data.subarray(at + frameHeader, end))
      else this.handle(kind, value)
      at = end
    }
    this.unread = at < data.length ? data.subarray(at) : undefined
  }

  private handle(kind: number, value: number): void {
    const job = this.job
    if (kind === Frame.ready) this.ready = true
    else if (job === undefined) return
    else if (kind === Frame.started) {
      job.pid = value
      job.onPid?.()
    } else if (kind === Frame.ended) this.finish(job, endingOf(value))
    else this.finish(job, (kind === Frame.cannotEnter ? cannotEnter : cannotStart)(job.request, value))
  }

  private finish(job: Job, ending: Ending | undefined): void {
    this.job = undefined
    this.socket.unref()
    job.onPid?.()
    job.done(ending && { ending, output: job.capture.bytes() })
  }

  private async lost(): Promise<void> {
    if (!this.alive) return
    this.alive = false
    const job = this.job
    if (job === undefined) return
    if (job.pid !== undefined) await ProcessTree.end(job.pid)
    this.finish(job, this.ready ? refused("the process that launches commands was killed") : undefined)
  }
}

export class Launchers implements Starter {
  private readonly all = new Set<Launcher>()
  private readonly idle: Array<Launcher> = []
  private usable = true

  /** `fallback` takes the commands that need the terminal, and all of them if `perl` does not work. */
  constructor(
    private readonly perl: string,
    private readonly fallback: Starter
  ) {}

  start(request: RunRequest, done: (result: RunResult) => void): Running {
    const launcher = request.console ? undefined : this.take()
    if (launcher === undefined) return this.fallback.start(request, done)
    let ended = false
    let stopped = false
    let instead: Running | undefined
    const job: Job = {
      request,
      capture: new Capture(),
      done: (result) => {
        ended = true
        this.idle.push(launcher)
        if (result !== undefined) return done(result)
        this.usable = false
        if (!stopped) instead = this.fallback.start(request, done)
      }
    }
    launcher.run(job)
    const stop = async (): Promise<void> => {
      stopped = true
      if (!ended && job.pid === undefined) {
        await new Promise<void>((resolve) => {
          job.onPid = resolve
        })
      }
      await (job.pid === undefined ? instead?.stop() : ProcessTree.end(job.pid))
    }
    return { stop }
  }

  close(): void {
    for (const launcher of this.all) launcher.close()
    this.fallback.close()
  }

  private take(): Launcher | undefined {
    for (let launcher = this.idle.pop(); launcher !== undefined; launcher = this.idle.pop()) {
      if (launcher.alive) return launcher
      this.all.delete(launcher)
    }
    if (!this.usable) return undefined
    try {
      const launcher = new Launcher(this.perl)
      this.all.add(launcher)
      return launcher
    } catch {
      return undefined
    }
  }
}
