/**
 * Keeps a cache directory under its size limit by removing the files that were used longest ago. Measuring it takes a
 * `stat` of every file, so builds append what they added to a tally, and measure only when that passes the limit.
 */
import { appendFileSync, existsSync, lstatSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"

const blockSize = 4096
/** What a sweep leaves of the limit, so that the next build need not sweep again. */
const keptShare = 0.9
const longestTally = 1000
/** A draft that nobody wrote to for this long was left by a build that died. */
const abandonedMillis = 3_600_000

const onDisk = (size: number): number => Math.ceil(size / blockSize) * blockSize

const namesIn = (folder: string, pattern: RegExp): Array<string> =>
  (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => pattern.test(name))
    .map((name) => `${folder}/${name}`)

export class Eviction {
  private readonly top: string
  private readonly limit: number
  private readonly tally: string
  private uncounted = 0

  constructor(top: string, limit: number) {
    this.top = top
    this.limit = limit
    this.tally = `${top}/size`
  }

  added(size: number): void {
    this.uncounted += onDisk(size)
    if (this.uncounted > this.limit * (1 - keptShare)) this.settle()
  }

  /** Brings the tally up to date, and the directory under its limit. */
  settle(): void {
    const added = this.uncounted
    this.uncounted = 0
    if (!existsSync(this.top)) return
    // Without a tally the size is unknown, as it is with a damaged one: both add up to NaN.
    const lines = existsSync(this.tally) ? readFileSync(this.tally, "utf8").trim().split("\n") : [""]
    const total = lines.reduce((sum, line) => sum + Number.parseInt(line, 10), added)
    if (!(total <= this.limit) || lines.length > longestTally) writeFileSync(this.tally, `${this.sweep()}\n`)
    else if (added > 0) appendFileSync(this.tally, `${added}\n`)
  }

  /** Gives the size that remains. Another build may be removing the same files. */
  private sweep(): number {
    for (const draft of namesIn(`${this.top}/tmp`, /^[0-9a-f-]{36}$/)) {
      const stats = lstatSync(draft, { throwIfNoEntry: false })
      if (stats && Date.now() - stats.mtimeMs > abandonedMillis) rmSync(draft, { force: true })
    }
    const files = ["ac", "cas"]
      .flatMap((kind) => namesIn(`${this.top}/${kind}`, /^[0-9a-f]{2}$/))
      .flatMap((shard) => namesIn(shard, /^[0-9a-f]{64}$/))
      .flatMap((path) => {
        const stats = lstatSync(path, { throwIfNoEntry: false })
        return stats?.isFile() ? [{ path, size: onDisk(stats.size), used: stats.mtimeMs }] : []
      })
    let total = files.reduce((sum, { size }) => sum + size, 0)
    if (total <= this.limit) return total
    for (const { path, size } of files.sort((left, right) => left.used - right.used)) {
      if (total <= this.limit * keptShare) break
      rmSync(path, { force: true })
      total -= size
    }
    return total
  }
}
