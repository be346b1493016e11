/**
 * A second thread that takes stamps from the end of a list while the caller takes them from its start. Neither ever
 * waits for the other, so a thread that starts late, or not at all, costs nothing but its help.
 */
import { constants } from "node:fs"
import type { Worker } from "node:worker_threads"
import { FileType, Stamp } from "@mortise/core/kernel"
import { Field, nativeLstat } from "./Lstat.js"
import { builtin } from "./System.js"

/** The threads share out the paths in batches of this many. */
export const batchSize = 250

/** Matches a path that may not reach the system as it is written. */
export const unusual: RegExp = /[\0\udc80-\udcff]/

/** What has become of a batch. */
const State = { untouched: 0, claimed: 1, taken: 2 } as const

// Source text rather than a file, so that it survives bundling.
const source = (): string => String.raw`
const { lstatSync } = require("node:fs")
const quiet = { throwIfNoEntry: false }
const put = (values, at, mode, size, modified, changed, inode) => {
  const format = mode & ${constants.S_IFMT}
  if (format === ${constants.S_IFDIR}) values[at + ${Stamp.type}] = ${FileType.Directory}
  else if (format !== ${constants.S_IFREG}) return
  else values[at + ${Stamp.type}] = mode & ${constants.S_IXUSR} ? ${FileType.Executable} : ${FileType.File}
  values[at + ${Stamp.size}] = size
  values[at + ${Stamp.modified}] = modified
  values[at + ${Stamp.changed}] = changed
  values[at + ${Stamp.inode}] = inode
}
const nativeLstat = ${nativeLstat !== undefined} && process.binding("fs").lstat
const take = (path, values, at) => {
  if (nativeLstat) {
    const fields = nativeLstat(path, false, undefined, false)
    const modified = fields && fields[${Field.modified}] * 1e3 + fields[${Field.modified + 1}] / 1e6
    const changed = fields && fields[${Field.changed}] * 1e3 + fields[${Field.changed + 1}] / 1e6
    if (fields) put(values, at, fields[${Field.mode}], fields[${Field.size}], modified, changed, fields[${Field.inode}])
  } else {
    const stats = lstatSync(path, quiet)
    if (stats) put(values, at, stats.mode, stats.size, stats.mtimeMs, stats.ctimeMs, stats.ino)
  }
}
require("node:worker_threads").parentPort.on("message", ({ prefix, batches, states, values }) => {
  if (!states) process.exit()
  for (let batch = batches.length - 1; batch >= 0 && Atomics.load(states, batch) === ${State.untouched}; batch--) {
    const names = batches[batch].split("\0")
    const count = Math.min(${batchSize}, values.length / ${Stamp.width} - batch * ${batchSize})
    if (names.length !== count || !(prefix + batches[batch]).isWellFormed()) continue
    for (let index = 0; index < count; index++) {
      const name = names[index]
      try {
        take(name.startsWith("/") ? name : prefix + name, values, (batch * ${batchSize} + index) * ${Stamp.width})
      } catch {}
    }
    Atomics.store(states, batch, ${State.taken})
  }
})`

/** Paths as they are sent: a few long strings cost less than many short ones. */
export interface List {
  readonly count: number
  readonly batches: ReadonlyArray<string>
}

export const listOf = (paths: ReadonlyArray<string>): List => {
  const batches: Array<string> = []
  for (let start = 0; start < paths.length; start += batchSize) {
    batches.push(paths.slice(start, start + batchSize).join("\0"))
  }
  return { count: paths.length, batches }
}

export interface Share {
  /** Tells the thread to take no more. */
  readonly cancel: () => void
  /**
   * Copies a batch's stamps if the thread has taken them, and otherwise tells it to leave that batch to the caller. It
   * takes only those of files and directories, and leaves all others as if missing.
   */
  readonly claim: (start: number, end: number, into: Float64Array) => boolean
}

export class StampThread {
  private constructor(private readonly worker: Worker) {}

  /** Undefined with one core, and where threads are forbidden or have run out. */
  static start(): StampThread | undefined {
    if (builtin("os").availableParallelism() < 2) return undefined
    try {
      const options = { eval: true, execArgv: [], env: {}, stdout: true, stderr: true }
      const worker = new (builtin("worker_threads").Worker)(source(), options)
      worker.on("error", () => {}).unref()
      return new StampThread(worker)
    } catch {
      return undefined
    }
  }

  /** Ends the thread once it is through with its lists. */
  end(): void {
    this.worker.postMessage({ batches: [] })
  }

  share(prefix: string, { count, batches }: List): Share {
    const states = new Int32Array(new SharedArrayBuffer(4 * batches.length))
    const values = new Float64Array(new SharedArrayBuffer(8 * Stamp.width * count))
    this.worker.postMessage({ prefix, batches, states, values })
    return {
      cancel: () => void states.fill(State.claimed),
      claim: (start, end, into) => {
        if (Atomics.exchange(states, start / batchSize, State.claimed) !== State.taken) return false
        into.set(values.subarray(start * Stamp.width, end * Stamp.width), start * Stamp.width)
        return true
      }
    }
  }
}
