/**
 * A claim on a state directory is an empty file in it, whose name says who made it. Whoever makes a claim and then
 * finds no other live one holds the lock. No name is used twice, so removing a dead claim can never remove a live one,
 * as it could if all used one lock file. `flock` would be simpler, but Node does not offer it.
 */
import { readdirSync, readFileSync, readlinkSync, statSync } from "node:fs"
import * as ProcessTable from "./ProcessTable.js"
import { builtin, systemPath } from "./System.js"

export interface Claim {
  readonly path: string
  readonly pid: number
  /** Whether the owner runs on another machine or in another container, where its pid means nothing to us. */
  readonly foreign: boolean
  readonly live: boolean
}

/** How often an owner touches its claim. That is all that a foreign process can know of it. */
export const heartbeatMillis = 2000
const silenceMillis = 10 * heartbeatMillis

const claimName = /^lock-(\d+)-(\w*)-(\w*)-(\d+)-\w+$/

/** Names the set of processes among which our pid is unique. */
const pidSpace = (): string => {
  try {
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "latin1").slice(0, 8)
    return boot + readlinkSync("/proc/self/ns/pid").replace(/\D/g, "")
  } catch {
    return builtin("os").hostname().replace(/\W/g, "").slice(0, 64)
  }
}

const startOf = (pid: number): string | undefined => ProcessTable.read(pid)[0]?.started

const inodeOf = (directory: string): string => String(statSync(systemPath(directory), { bigint: true }).ino)

/** The path for a new claim by this process. */
export const fresh = (directory: string): string => {
  const unique = Math.random().toString(36).slice(2)
  return `${directory}/lock-${process.pid}-${startOf(process.pid) ?? ""}-${pidSpace()}-${inodeOf(directory)}-${unique}`
}

const beatsStill = (path: string): boolean => {
  const stats = statSync(systemPath(path), { throwIfNoEntry: false })
  return stats !== undefined && Math.abs(Date.now() - stats.mtimeMs) < silenceMillis
}

/** The claims on a directory, apart from our own. */
export const others = (directory: string, own?: string): Array<Claim> =>
  readdirSync(systemPath(directory)).flatMap((name) => {
    const path = `${directory}/${name}`
    const match = claimName.exec(name)
    if (match === null || path === own) return []
    const [, owner, started, space, inode] = match
    const pid = Number(owner)
    const foreign = space !== pidSpace() || started === ""
    // A claim that names another inode came with a copy of the directory.
    const live = foreign ? beatsStill(path) : inode === inodeOf(directory) && startOf(pid) === started
    return [{ path, pid, foreign, live }]
  })

/** Whether a running build holds the lock on a state directory. */
export const isLocked = (stateDirectory: string): boolean => {
  try {
    return others(stateDirectory).some((claim) => claim.live)
  } catch {
    return false
  }
}
