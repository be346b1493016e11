/** The IO of the check that a build has nothing to do. */
import { readFileSync, statSync } from "node:fs"
import type { SyncDisk } from "@mortise/core/kernel"
import { hash } from "./Hash.js"
import { expectManyStamps, stampsSync } from "./Stamps.js"
import { systemPath } from "./System.js"

/** A store of this size tells of enough files for two threads, and takes as long to load as the second does to start. */
const largeStore = 3 * 1024 * 1024

const read = (path: string): Uint8Array | undefined => {
  try {
    if (statSync(systemPath(path)).size > largeStore) expectManyStamps()
    return readFileSync(systemPath(path))
  } catch {
    return undefined
  }
}

export const syncDisk: SyncDisk = { stamps: stampsSync, read, hash }
