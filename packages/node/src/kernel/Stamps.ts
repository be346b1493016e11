/** Takes the stamps of many paths at once. */
import { constants, lstatSync, readlinkSync, type Stats, statSync } from "node:fs"
import { FileType, RawText, Stamp, type Stamps } from "@mortise/core/kernel"
import { systemPath } from "./System.js"

const quiet = { throwIfNoEntry: false } as const

const typeOf = (mode: number): FileType => {
  const format = mode & constants.S_IFMT
  if (format === constants.S_IFREG) return mode & constants.S_IXUSR ? FileType.Executable : FileType.File
  return format === constants.S_IFDIR ? FileType.Directory : FileType.Other
}

export const stampsSync = (root: string, paths: ReadonlyArray<string>): Stamps => {
  const values = new Float64Array(paths.length * Stamp.width)
  const links = new Map<number, string>()
  for (const [index, name] of paths.entries()) {
    const path = systemPath(name.startsWith("/") ? name : `${root}/${name}`)
    let stats: Stats | undefined
    try {
      stats = lstatSync(path, quiet)
      if (stats?.isSymbolicLink()) {
        links.set(index, RawText.decode(readlinkSync(path, "buffer")))
        stats = statSync(path, quiet)
      }
    } catch {
      continue
    }
    if (stats === undefined) continue
    const at = index * Stamp.width
    values[at + Stamp.type] = typeOf(stats.mode)
    values[at + Stamp.size] = stats.size
    values[at + Stamp.modified] = stats.mtimeMs
    values[at + Stamp.changed] = stats.ctimeMs
    values[at + Stamp.inode] = stats.ino
  }
  return { values, links }
}
