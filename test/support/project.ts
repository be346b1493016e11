/** A project in a temporary folder outside the checkout. It is removed, and its processes ended, with the test. */
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { basename, dirname, join } from "node:path"
import { onTestFinished } from "vitest"
import { bin, dist, repository } from "./dist.js"
import { type Finished, type Running, type StartOptions, start } from "./process.js"

export interface ProjectOptions {
  readonly files?: Readonly<Record<string, string | Uint8Array>>
  /** A folder of the repository to copy, such as `examples/c`, without what a build left in it. */
  readonly from?: string
  /** The name of the project's folder. */
  readonly name?: string
  readonly env?: StartOptions["env"]
}

const leftovers = new Set(["node_modules", ".mortise", "out"])

export class Project {
  constructor(
    readonly root: string,
    private readonly env: StartOptions["env"] = {}
  ) {}

  path(file: string): string {
    return join(this.root, file)
  }

  write(file: string, content: string | Uint8Array): void {
    fs.mkdirSync(dirname(this.path(file)), { recursive: true })
    fs.writeFileSync(this.path(file), content)
  }

  /** Replaces text, which has to be there. */
  edit(file: string, from: string, to: string): void {
    const text = this.read(file)
    if (!text.includes(from)) throw new Error(`${file} does not have ${JSON.stringify(from)}`)
    this.write(file, text.split(from).join(to))
  }

  read(file: string): string {
    return fs.readFileSync(this.path(file), "utf8")
  }

  exists(file: string): boolean {
    return fs.existsSync(this.path(file))
  }

  remove(file: string): void {
    fs.rmSync(this.path(file), { recursive: true })
  }

  /** Makes `mortise`, Effect and any other named packages importable. A script that `mortise` runs needs none of it. */
  link(...packages: ReadonlyArray<string>): this {
    dist()
    for (const name of ["mortise", "effect", "@effect/platform", "@effect/platform-node", ...packages]) {
      const link = this.path(`node_modules/${name}`)
      fs.mkdirSync(dirname(link), { recursive: true })
      fs.symlinkSync(name === "mortise" ? repository : join(repository, "node_modules", name), link)
    }
    return this
  }

  /** The same folder, with more in the environment of what it runs. */
  with(env: StartOptions["env"]): Project {
    return new Project(this.root, { ...this.env, ...env })
  }

  start(...argv: ReadonlyArray<string>): Running {
    const running = start(argv, { cwd: this.root, env: this.env })
    onTestFinished(async () => {
      running.child.kill("SIGTERM")
      const impatience = setTimeout(() => running.child.kill("SIGKILL"), 10_000)
      await running.finished.catch(() => {})
      clearTimeout(impatience)
    })
    return running
  }

  /** Runs a program with an empty stdin. A failure is a result like any other. */
  run(...argv: ReadonlyArray<string>): Promise<Finished> {
    const running = this.start(...argv)
    running.child.stdin.end()
    return running.finished
  }

  /** Runs a program that has to succeed, and gives its stdout. */
  async succeed(...argv: ReadonlyArray<string>): Promise<string> {
    const { status, signal, stdout, output } = await this.run(...argv)
    if (status !== 0) throw new Error(`${argv.join(" ")} ended with ${status ?? signal}:\n${output}`)
    return stdout
  }

  mortise(...args: ReadonlyArray<string>): Promise<Finished> {
    return this.run(bin("mortise"), ...args)
  }

  /** Runs a build that has to succeed, and gives the rules that ran, in the order of their declaration. */
  async ran(...args: ReadonlyArray<string>): Promise<Array<string>> {
    const events = await this.succeed(bin("mortise"), "--json", ...args)
    return JSON.parse(events.trimEnd().split("\n").at(-1)!).ran
  }
}

/** Call it inside a test. */
export const project = ({ files = {}, from, name = "project", env }: ProjectOptions = {}): Project => {
  const parent = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "mortise-")))
  onTestFinished(() => fs.rmSync(parent, { recursive: true, force: true, maxRetries: 3 }))
  const made = new Project(join(parent, name), env)
  fs.mkdirSync(made.root)
  if (from !== undefined) {
    fs.cpSync(join(repository, from), made.root, { recursive: true, filter: (path) => !leftovers.has(basename(path)) })
  }
  for (const [file, content] of Object.entries(files)) made.write(file, content)
  return made
}
