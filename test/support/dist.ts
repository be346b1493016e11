/** The package as users get it, built from the present sources when a test first needs it. */
import { execFileSync } from "node:child_process"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

export const repository: string = fileURLToPath(new URL("../..", import.meta.url)).replace(/\/$/, "")

const done = new Set<boolean>()

/** The path of an up-to-date `dist`. Declarations take several seconds, so they are there only on request. */
export const dist = ({ types = false } = {}): string => {
  if (!done.has(types)) {
    execFileSync(process.execPath, [join(repository, "scripts/build.mjs"), ...(types ? [] : ["--no-types"])])
    done.add(types)
  }
  return join(repository, "dist")
}

/** The path of a built, executable program. */
export const bin = (name: "mortise" | "mortise-ninja"): string => join(dist(), "bin", `${name}.cjs`)
