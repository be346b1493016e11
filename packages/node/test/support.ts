/** Scratch folders, and other processes for the tests to kill. */
import { type ChildProcess, spawn } from "node:child_process"
import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { buildSync } from "esbuild"
import { onTestFinished, vi } from "vitest"
import * as ProcessTable from "../src/kernel/ProcessTable.js"

export const scratch = (): string => {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), "mortise-node-")))
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}

export const until = (condition: () => boolean): Promise<unknown> =>
  vi.waitUntil(condition, { timeout: 30_000, interval: 5 })

export const isRunning = (pid: number): boolean => ProcessTable.read(pid).length > 0

/** The pid that a command writes to a file, once it has. */
export const pidIn = async (file: string): Promise<number> => {
  await until(() => existsSync(file) && readFileSync(file, "utf8").endsWith("\n"))
  return Number(readFileSync(file, "utf8"))
}

let bundle: string | undefined

/** The path of `child.ts` as a bundle, which is also how users get this package. */
export const childProgram = (): string => {
  if (bundle !== undefined) return bundle
  const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))
  bundle = here("../../../node_modules/.cache/node-test-child.mjs")
  buildSync({
    entryPoints: [here("child.ts")],
    outfile: bundle,
    bundle: true,
    minify: true,
    platform: "node",
    format: "esm",
    external: ["@parcel/watcher"]
  })
  return bundle
}

export const startChild = (...args: Array<string>): ChildProcess => {
  const child = spawn(process.execPath, [childProgram(), ...args], { stdio: ["ignore", "ignore", "inherit"] })
  onTestFinished(() => void child.kill("SIGKILL"))
  return child
}

export const exitOf = (child: ChildProcess): Promise<number | null> =>
  new Promise((resolve) => child.on("exit", resolve))
