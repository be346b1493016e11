/** Collects the files that a script is made of, with a digest of each as it was read. */
import { createHash } from "node:crypto"
import { existsSync, realpathSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import { findManifest, readIfPossible, readManifest, upward } from "../launch/files.js"
import { peers } from "../launch/Program.js"

export const digestOf = (content: string | Uint8Array): string => createHash("sha256").update(content).digest("hex")

/** A file's digest, or the empty string if it is missing. */
export const digestOfFile = (content: Uint8Array | undefined): string => (content ? digestOf(content) : "")

export class Sources {
  /** Every file that was consulted, found or not. */
  readonly digests = new Map<string, string>()
  /** Those of them that stand for code which Node loads, and so loads only once in a process. */
  readonly installed = new Set<string>()
  /** What decides how the code behaves, with nothing of where it is. */
  private readonly behaviour = new Set<string>()
  private readonly visited = new Set<string>()

  constructor(private readonly root: string) {}

  /** Reads a file that only decides which other files are used. */
  consult(path: string): Buffer | undefined {
    const content = readIfPossible(path)
    if (!this.digests.has(path)) this.digests.set(path, digestOfFile(content))
    return content
  }

  /** Reads a file that is part of the code. */
  read(path: string): Buffer | undefined {
    const content = this.consult(path)
    if (content) this.behaviour.add(digestOf(content))
    return content
  }

  /** Notes the settings that govern the files in a directory. */
  addSettings(directory: string): void {
    const nearest = (name: string): string | undefined => {
      for (const above of upward(directory)) {
        const path = join(above, name)
        // One that appears later counts too, but only within the project.
        if ((existsSync(path) || `${above}/`.startsWith(`${this.root}/`)) && this.consult(path)) return path
      }
    }
    if (!this.firstVisit(`${directory}/`)) return
    nearest("package.json")
    const tsconfig = nearest("tsconfig.json")
    if (tsconfig !== undefined) this.addTsconfig(tsconfig)
  }

  /** Notes an installed package, and all that it depends on, by name and version. */
  addPackage(name: string, from: string): void {
    const path = findManifest(name, from)
    if (path === undefined || !this.firstVisit(path)) return
    this.consult(path)
    this.installed.add(path)
    const { version, dependencies, optionalDependencies, peerDependencies } = readManifest(path)
    this.behaviour.add(`${name}@${version}`)
    const home = dirname(realpathSync(path))
    for (const next of Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies })) {
      if (next !== "mortise" && !peers.includes(next)) this.addPackage(next, home)
    }
  }

  /** A digest of the code that is the same wherever the project is. */
  code(): string {
    return digestOf([...this.behaviour].sort().join("\n"))
  }

  private addTsconfig(path: string): void {
    if (!this.firstVisit(path)) return
    // esbuild follows `extends` without saying where to, and the file may have comments, so it is not parsed.
    const bases = /"extends"\s*:\s*(\[[^\]]*\]|"[^"]*")/.exec(String(this.read(path)))?.[1] ?? ""
    for (const [, base] of bases.matchAll(/"([^"]+)"/g)) {
      const places = /^[./]/.test(base!) ? [dirname(path)] : upward(dirname(path)).map((at) => join(at, "node_modules"))
      const found = places
        .flatMap((place) => ["", ".json", "/tsconfig.json"].map((suffix) => resolve(place, base + suffix)))
        .find((file) => readIfPossible(file))
      if (found !== undefined) this.addTsconfig(found)
    }
  }

  private firstVisit(key: string): boolean {
    return !this.visited.has(key) && Boolean(this.visited.add(key))
  }
}
