/** A quicker `lstat` for Node 20, whose `Stats` cost a fifth of each call to build. Later versions build them lazily. */
import { lstatSync } from "node:fs"

/** What `fs.lstatSync` calls. Its result is overwritten by the next call, and is undefined for a missing path. */
export type NativeLstat = (path: string, bigint: false, request: undefined, loud: false) => Float64Array | undefined

/** Where things stand in that result. A time is seconds and then nanoseconds. */
export const Field = { mode: 1, inode: 7, size: 8, modified: 12, changed: 14 } as const

const find = (): NativeLstat | undefined => {
  const { binding } = process as unknown as { readonly binding?: (name: "fs") => { readonly lstat: NativeLstat } }
  // It is Node's own business, so it is used only where Node visibly calls it this way, and would not warn of it.
  const isKnown =
    process.version.startsWith("v20.") &&
    binding?.name === "binding" &&
    /binding\.lstat\([^;]*,\s*undefined,\s*options\.throwIfNoEntry/.test(String(lstatSync))
  try {
    return isKnown ? binding("fs").lstat : undefined
  } catch {
    return undefined
  }
}

export const nativeLstat: NativeLstat | undefined = /* @__PURE__ */ find()
