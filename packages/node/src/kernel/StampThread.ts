/**
 * A second thread that takes stamps from the end of a list while the caller takes them from its start. Neither ever
 * waits for the other, so a thread that starts late, or not at all, costs nothing but its help.
 */
import { Stamp } from "@mortise/core/kernel"
import { builtin } from "./System.js"

/** The threads share out the paths in batches of this many. */
export const batchSize = 250

/** What has become of a batch. */
const State = { untouched: 0, claimed: 1, taken: 2 } as const

// Source text rather than a file, so that it survives bundling.
const source = String.raw`
const { lstatSync } = require("node:fs")
const { prefix, batches, states, values } = require("node:worker_threads").workerData
const quiet = { throwIfNoEntry: false }
for (let batch = batches.length - 1; batch >= 0 && Atomics.load(states, batch) === ${State.untouched}; batch--) {
  const names = batches[batch].split("\0")
  const count = Math.min(${batchSize}, values.length / ${Stamp.width} - batch * ${batchSize})
  if (names.length !== count || !(prefix + batches[batch]).isWellFormed()) continue
  let at = batch * ${batchSize * Stamp.width}
  for (const name of names) {
    try {
      const stats = lstatSync(name.startsWith("/") ? name : prefix + name, quiet)
      if (stats !== undefined) {
        values[at + ${Stamp.type}] = stats.mode
        values[at + ${Stamp.size}] = stats.size
        values[at + ${Stamp.modified}] = stats.mtimeMs
        values[at + ${Stamp.changed}] = stats.ctimeMs
        values[at + ${Stamp.inode}] = stats.ino
      }
    } catch {}
    at += ${Stamp.width}
  }
  Atomics.store(states, batch, ${State.taken})
}`

export class StampThread {
  private readonly states: Int32Array
  private readonly values: Float64Array

  private constructor(prefix: string, paths: ReadonlyArray<string>) {
    const batches: Array<string> = []
    for (let start = 0; start < paths.length; start += batchSize) {
      batches.push(paths.slice(start, start + batchSize).join("\0"))
    }
    this.states = new Int32Array(new SharedArrayBuffer(4 * batches.length))
    this.values = new Float64Array(new SharedArrayBuffer(8 * Stamp.width * paths.length))
    const { Worker } = builtin("worker_threads")
    const workerData = { prefix, batches, states: this.states, values: this.values }
    new Worker(source, { eval: true, execArgv: [], env: {}, stdout: true, stderr: true, workerData })
      .on("error", () => {})
      .unref()
  }

  /** Undefined where threads are forbidden or have run out. */
  static start(prefix: string, paths: ReadonlyArray<string>): StampThread | undefined {
    try {
      return new StampThread(prefix, paths)
    } catch {
      return undefined
    }
  }

  /**
   * Gives a batch's stamps if the thread has taken them, and otherwise tells it to leave that batch to the caller. They
   * are of the paths themselves, not of what links lead to, and hold the system's mode in place of a type.
   */
  claim(start: number, end: number): Float64Array | undefined {
    const taken = Atomics.exchange(this.states, start / batchSize, State.claimed) === State.taken
    return taken ? this.values.subarray(start * Stamp.width, end * Stamp.width) : undefined
  }
}
