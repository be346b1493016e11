import { statSync } from "node:fs"
import { bin } from "../support/dist.js"
import type { Project } from "../support/project.js"

export const ours = () => bin("mortise-ninja")

/** Returns once the file system's clock has moved, so that what is written next is newer than all before. */
export const tick = (folder: Project) => {
  const now = () => {
    folder.write("../clock", "")
    return statSync(folder.path("../clock")).mtimeMs
  }
  for (const start = now(); now() === start; );
}

/** Writes a file that is newer than every other, and older than whatever is built next. */
export const edit = (folder: Project, file: string, content: string | Uint8Array) => {
  tick(folder)
  folder.write(file, content)
  tick(folder)
}

/** What the status lines of some output name. */
export const steps = (output: string) => [...output.matchAll(/^\[\d+\/\d+\] (.*)$/gm)].map(([, text]) => text)

/** Runs a build that has to succeed, and gives what its status lines name. */
export const built = async (folder: Project, ...args: Array<string>) => steps(await folder.succeed(ours(), ...args))
