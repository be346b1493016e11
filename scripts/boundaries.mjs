// Checks that packages import downward only, through each other's entries, and that kernels stay free of Effect.
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { dirname, join, relative, resolve } from "node:path"
import { specifiersOf } from "./specifiers.mjs"

const below = {
  core: [],
  node: ["core"],
  testing: ["core"],
  make: ["core"],
  ninja: ["core"],
  remote: ["core", "node"],
  cli: ["core", "node", "make", "ninja", "remote"]
}
const portable = new Set(["core", "testing", "make", "ninja"])

const importsOf = (file) => specifiersOf(file, readFileSync(file, "utf8"))

const complaint = (owner, file, name) => {
  if (name.startsWith(".")) {
    const leaves = relative(`packages/${owner}`, resolve(dirname(file), name)).startsWith("..")
    return leaves ? "reaches into another package; use its entry" : undefined
  }
  if (/^mortise(\/|$)/.test(name)) return "is the users' name; use @mortise/<package>"
  if (name.startsWith("@mortise/") && !below[owner].includes(name.split("/")[1])) return `is not below ${owner}`
  if (portable.has(owner) && /^(node:|@effect\/platform-node)/.test(name)) return "does IO that no fake can replace"
  if (/^(effect|@effect\/[^/]+)$/.test(name)) return "is a barrel, which is slow to load; use a subpath"
}

const problems = []
for (const owner of Object.keys(below)) {
  const source = `packages/${owner}/src`
  if (!existsSync(source)) continue
  for (const entry of readdirSync(source, { recursive: true }).filter((name) => name.endsWith(".ts"))) {
    const file = join(source, entry)
    for (const { name } of importsOf(file)) {
      const why = complaint(owner, file, name)
      if (why) problems.push(`${file}: "${name}" ${why}`)
    }
  }
  // A Set visits what is added while it is walked, so this covers all that the kernel loads.
  const kernel = new Set([resolve(source, "kernel.ts")].filter(existsSync))
  for (const file of kernel) {
    for (const { name } of importsOf(file).filter(({ typeOnly }) => !typeOnly)) {
      if (name.startsWith(".")) kernel.add(resolve(dirname(file), name.replace(/\.js$/, ".ts")))
      else if (!/^(node:|@mortise\/\w+\/kernel$)/.test(name)) {
        problems.push(`${relative(".", file)}: "${name}" would slow the start of every build; kernels load no library`)
      }
    }
  }
}
for (const problem of problems) console.error(problem)
process.exitCode = problems.length > 0 ? 1 : 0
