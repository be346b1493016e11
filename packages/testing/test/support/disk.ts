/** A directory on the real disk to hold the fake against, and the form in which results are compared. */
import { execFileSync } from "node:child_process"
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import type { PlatformError } from "@effect/platform/Error"
import { Effect } from "effect"

const nobody = 65534
const isRoot = process.getuid?.() === 0

/** The fake's user is not root and has the usual umask, so until the scope closes this process is the same. */
export const asOrdinaryUser = Effect.acquireRelease(
  Effect.sync(() => {
    if (isRoot) process.seteuid?.(nobody)
    return process.umask(0o022)
  }),
  (umask) =>
    Effect.sync(() => {
      if (isRoot) process.seteuid?.(0)
      process.umask(umask)
    })
)

/** Inside `asOrdinaryUser`, does something as the user who started the tests. */
export const withFullRights = <A>(act: () => A) => {
  if (isRoot) process.seteuid?.(0)
  try {
    return act()
  } finally {
    if (isRoot) process.seteuid?.(nobody)
  }
}

const discard = (path: string) => {
  try {
    withFullRights(() => rmSync(path, { recursive: true }))
  } catch {
    execFileSync("chmod", ["-R", "u+rwx", path])
    rmSync(path, { recursive: true })
  }
}

/** An empty directory whose parent is temporary too, so that one `..` does no harm. */
export const realDirectory = Effect.acquireRelease(
  Effect.sync(() => realpathSync(mkdtempSync(join(tmpdir(), "mortise-files-")))),
  (outer) => Effect.sync(() => discard(outer))
).pipe(
  Effect.map((outer) => join(outer, "work")),
  Effect.tap((root) => mkdirSync(root))
)

/** A failure as its reason and code, such as "NotFound ENOENT". */
export const describeFailure = (error: PlatformError) =>
  error._tag === "BadArgument" ? "BadArgument" : `${error.reason} ${(error.cause as { code: string }).code}`
