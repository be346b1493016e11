/** Which processes are running: from `/proc` on Linux, and from `ps` elsewhere. */
import { readdirSync, readFileSync } from "node:fs"
import { builtin } from "./System.js"

export interface Entry {
  readonly pid: number
  readonly parent: number
  readonly group: number
  /** Letters and digits that tell this process from another that had, or will have, its pid. */
  readonly started: string
}

/** The running processes, or just the one asked for. A zombie is not running, though nobody may ever collect it. */
export type Read = (pid?: number) => Array<Entry>

export const fromProc: Read = (pid?: number): Array<Entry> =>
  (pid === undefined ? readdirSync("/proc").map(Number).filter(Number.isInteger) : [pid]).flatMap((pid) => {
    try {
      const line = readFileSync(`/proc/${pid}/stat`, "latin1")
      // The program's name comes before these fields, and may hold anything.
      const fields = line.slice(line.lastIndexOf(")") + 2).split(" ")
      const hasOtherThreads = Number(fields[17]) > 1
      if (/[ZX]/.test(fields[0]!) && !hasOtherThreads) return []
      return [{ pid, parent: Number(fields[1]), group: Number(fields[2]), started: fields[19]! }]
    } catch {
      return []
    }
  })

export const fromPs: Read = (pid?: number): Array<Entry> => {
  const columns = ["pid=", "ppid=", "pgid=", "stat=", "lstart="].flatMap((column) => ["-o", column])
  const { stdout } = builtin("child_process").spawnSync("ps", [pid === undefined ? "-A" : `-p${pid}`, ...columns], {
    encoding: "latin1",
    env: { PATH: "/bin:/usr/bin", TZ: "UTC" }
  })
  return [...(stdout ?? "").matchAll(/^ *(\d+) +(\d+) +(\d+) +[^Z ]\S* +(.*)$/gm)].map((row) => ({
    pid: Number(row[1]),
    parent: Number(row[2]),
    group: Number(row[3]),
    started: row[4]!.replace(/\W/g, "")
  }))
}

export const read: Read = process.platform === "linux" ? fromProc : fromPs
