/** Takes the stamps of many paths at once. */
import { constants, lstatSync, readlinkSync, type Stats, statSync } from "node:fs"
import { FileType, RawText, Stamp, type Stamps } from "@mortise/core/kernel"
import { batchSize, StampThread } from "./StampThread.js"
import { builtin, systemPath } from "./System.js"

/** With fewer paths than this, a second thread costs more to start than it saves. */
export const manyPaths = 24_000

const quiet = { throwIfNoEntry: false } as const
const { S_IFDIR, S_IFLNK, S_IFMT, S_IFREG, S_IXUSR } = constants

const typeOf = (mode: number): FileType => {
  if ((mode & S_IFMT) === S_IFREG) return mode & S_IXUSR ? FileType.Executable : FileType.File
  return (mode & S_IFMT) === S_IFDIR ? FileType.Directory : FileType.Other
}

const currentDirectory = (): string | undefined => {
  try {
    return process.cwd()
  } catch {
    return undefined
  }
}

export const stampsSync = (root: string, paths: ReadonlyArray<string>): Stamps => {
  const values = new Float64Array(paths.length * Stamp.width)
  const links = new Map<number, string>()
  // The system walks a path one name at a time, so the shorter one is quicker.
  const prefix = paths.length > batchSize && root === currentDirectory() ? "" : `${root}/`

  const take = (index: number): void => {
    const name = paths[index]!
    const path = systemPath(name.startsWith("/") ? name : prefix + name || ".")
    let stats: Stats | undefined
    try {
      stats = lstatSync(path, quiet)
      if (stats !== undefined && (stats.mode & S_IFMT) === S_IFLNK) {
        links.set(index, RawText.decode(readlinkSync(path, "buffer")))
        stats = statSync(path, quiet)
      }
    } catch {
      return
    }
    if (stats === undefined) return
    const at = index * Stamp.width
    values[at + Stamp.type] = typeOf(stats.mode)
    values[at + Stamp.size] = stats.size
    values[at + Stamp.modified] = stats.mtimeMs
    values[at + Stamp.changed] = stats.ctimeMs
    values[at + Stamp.inode] = stats.ino
  }

  const shared = paths.length >= manyPaths && builtin("os").availableParallelism() > 1
  const thread = shared ? StampThread.start(prefix, paths) : undefined
  for (let start = 0; start < paths.length; start += batchSize) {
    const end = Math.min(start + batchSize, paths.length)
    const taken = thread?.claim(start, end)
    if (taken !== undefined) values.set(taken, start * Stamp.width)
    for (let index = start; index < end; index++) {
      const at = index * Stamp.width + Stamp.type
      const mode = values[at]!
      if (mode === 0 || (mode & S_IFMT) === S_IFLNK) {
        if (mode !== 0) values.fill(0, index * Stamp.width, (index + 1) * Stamp.width)
        take(index)
      } else values[at] = typeOf(mode)
    }
  }
  return { values, links }
}
