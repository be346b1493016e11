/** Times one 20-rule build in a TestWorld and on the disk, in turn, and prints the medians as a Markdown table. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { FileSystem } from "@effect/platform"
import { Effect, Schema } from "effect"
import { Action, Build, cmd, input, output, Rule, Rules } from "mortise"
import { NodeBuild } from "mortise/node"
import { type Program, TestWorld } from "mortise/testing"

const count = 20
const warmUps = 20
const samples = 50

const sources = Array.from({ length: count }, (_, index) => `s${index}.txt`)
const files = Object.fromEntries(sources.map((name) => [name, `text of ${name}\n`]))

const cp: Program = ({ args, read, write }) => Effect.flatMap(read(args[0]!), (text) => write(args[1]!, text))
const copy = Action.make("copy", {
  args: Schema.Tuple(Schema.String, Schema.String),
  run: ([from, to]) =>
    Effect.flatMap(FileSystem.FileSystem, (fs) => Effect.flatMap(fs.readFile(from), (bytes) => fs.writeFile(to, bytes)))
})

const kinds = {
  commands: (name: string) => cmd`cp ${input(name)} ${output(`out/${name}`)}`,
  actions: (name: string) => Rule.make({ run: copy([name, `out/${name}`]), outputs: [`out/${name}`] })
}

/** Milliseconds for a first build, with the making of its layer. */
const time = async (build: Effect.Effect<Build.Report, unknown>): Promise<number> => {
  const start = performance.now()
  const { ran } = await Effect.runPromise(build)
  if (ran.length !== count) throw new Error(`${ran.length} of ${count} rules ran`)
  return performance.now() - start
}

const onDisk = async (rules: Rules.Rules<unknown>): Promise<number> => {
  const root = mkdtempSync(join(tmpdir(), "mortise-bench-"))
  try {
    for (const [name, text] of Object.entries(files)) writeFileSync(join(root, name), text)
    return await time(Effect.provide(Build.run(rules, { root, jobs: 2 }), NodeBuild.layer))
  } finally {
    rmSync(root, { recursive: true })
  }
}

const inMemory = (rules: Rules.Rules<unknown>): Promise<number> =>
  time(Effect.provide(Build.run(rules, { jobs: 2 }), TestWorld.layer({ files, programs: { cp } })))

const median = (times: Array<number>): string => `${times.sort((a, b) => a - b)[times.length >> 1]!.toFixed(1)} ms`

const main = async (): Promise<void> => {
  console.log(
    `| first build, median of ${samples} after ${warmUps} to warm up | in memory | on disk |\n| --- | --- | --- |`
  )
  for (const [kind, ruleFor] of Object.entries(kinds)) {
    const rules = Rules.make(
      "bench",
      Effect.forEach(sources, (name) => Rules.add(name, ruleFor(name)))
    )
    const memory: Array<number> = []
    const disk: Array<number> = []
    for (let run = 0; run < warmUps + samples; run++) {
      memory.push(await inMemory(rules))
      disk.push(await onDisk(rules))
    }
    console.log(`| ${count} ${kind} | ${median(memory.slice(warmUps))} | ${median(disk.slice(warmUps))} |`)
  }
}

void main()
