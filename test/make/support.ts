/** Running real Make as someone without Node would, and comparing what it leaves with what the engine does. */
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Effect } from "effect"
import { Build, type Rules } from "mortise"
import { Makefile } from "mortise/make"
import { NodeBuild } from "mortise/node"
import { onTestFinished } from "vitest"
import { which } from "../support/programs.js"
import { type Project, type ProjectOptions, project } from "../support/project.js"

const programs = [
  ...["make", "sh", "env", "awk", "cat", "chmod", "cksum", "cmp", "cp", "echo", "find", "flock", "git", "grep", "ln"],
  ...["ls", "mkdir", "mkfifo", "mv", "printenv", "rm", "rmdir", "sed", "sha256sum", "sleep", "sort", "timeout"],
  ...["touch", "tr", "basename", "uname", "gcc", "ar", "as", "ld"]
]

/** What the tests' own surroundings must not set. */
export const unset = {
  MAKEFLAGS: undefined,
  MAKELEVEL: undefined,
  CC: undefined,
  CFLAGS: undefined,
  VERSION: undefined
}

/** An environment whose PATH has the usual programs, and neither Node nor Mortise. */
export const withoutNode = (...alsoWithout: ReadonlyArray<string>): Record<string, string | undefined> => {
  const folder = fs.mkdtempSync(join(tmpdir(), "mortise-path-"))
  onTestFinished(() => fs.rmSync(folder, { recursive: true }))
  for (const name of programs.filter((name) => !alsoWithout.includes(name))) {
    if (which(name)) fs.symlinkSync(which(name)!, join(folder, name))
  }
  return { ...unset, PATH: folder }
}

/** Each file's bytes and whether it is executable, and each directory, apart from the tools' own files. */
export const tree = (root: string, folder = ""): Record<string, string> =>
  Object.fromEntries(
    fs.readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name)
      if ([".mortise", "Makefile", "log", ".git"].includes(entry.name)) return []
      if (entry.isDirectory()) return [[path, "directory"], ...Object.entries(tree(root, path))]
      if (entry.isSymbolicLink()) return [[path, `link to ${fs.readlinkSync(join(root, path))}`]]
      const mark = fs.statSync(join(root, path)).mode & 0o100 ? "executable " : ""
      return [[path, mark + fs.readFileSync(join(root, path), "latin1")]]
    })
  )

export interface Request {
  readonly targets?: ReadonlyArray<string>
  readonly variables?: Readonly<Record<string, string>>
}

export interface Outcome {
  readonly ok: boolean
  /** The lines that the commands added to the file `log`. */
  readonly log: ReadonlyArray<string>
  readonly output: string
}

/** A project that one of the two tools builds. */
export interface Side {
  readonly files: Project
  readonly build: (rules: Rules.Rules, request?: Request) => Promise<Outcome>
  readonly clean: (rules: Rules.Rules) => Promise<unknown>
}

const onDisk = <A, E>(effect: Effect.Effect<A, E, Build.Platform>): Promise<A> =>
  Effect.runPromise(Effect.provide(effect, NodeBuild.layer))

const takeLog = (files: Project): Array<string> => {
  const lines = files.exists("log") ? files.read("log").split("\n").slice(0, -1) : []
  files.write("log", "")
  return lines
}

export const engine = (options: ProjectOptions = {}): Side => {
  const files = project(options)
  const build: Side["build"] = async (rules, request = {}) => {
    const run = Build.run(rules, { ...request, root: files.root, jobs: 2 })
    const outcome = Effect.match(run, {
      onSuccess: () => ({ ok: true, output: "" }),
      onFailure: ({ message }) => ({ ok: false, output: message })
    })
    return { ...(await onDisk(outcome)), log: takeLog(files) }
  }
  return { files, build, clean: (rules) => onDisk(Build.clean(rules, { root: files.root })) }
}

/** Writes the Makefile of some rules into a project. */
export const exportTo = async (files: Project, rules: Rules.Rules, options: Makefile.Options = {}): Promise<void> => {
  const plan = await onDisk(Build.plan(rules, { root: files.root }))
  const directories = plan.rules
    .flatMap(({ inputs }) => inputs)
    .filter((path) => files.exists(path) && fs.statSync(files.path(path)).isDirectory())
  files.write("Makefile", (await Effect.runPromise(Makefile.render(plan, { directories, ...options }))).text)
}

export const make = (options: ProjectOptions = {}): Side => {
  const files = project({ ...options, env: { ...withoutNode(), ...options.env } })
  const build: Side["build"] = async (rules, { targets = [], variables = {} } = {}) => {
    await exportTo(files, rules)
    // Make expands a value on its command line, and drops the blanks that start it.
    const assignments = Object.entries(variables).map(([name, value]) => `${name}=$()${value.replaceAll("$", "$$$$")}`)
    const { status, output, stderr } = await files.run("make", "-j2", "--", ...assignments, ...targets)
    if (status === 0 && /^(make|Makefile).*(warning|Circular)/m.test(stderr)) throw new Error(stderr)
    return { ok: status === 0, output, log: takeLog(files) }
  }
  return { files, build, clean: () => files.succeed("make", "clean") }
}
