/** The reference's rules as real ones. They are computed from the file `specs`, so changing that changes the rules. */
import { FileSystem } from "@effect/platform"
import { Effect, Schema } from "effect"
import { Action, cmd, depfile, input, output, outputDirectory, Rule, Rules, Scan, Variable } from "mortise"
import type { Program } from "mortise/testing"
import {
  endsReading,
  isDirectory,
  isIncludable,
  listOf,
  missing,
  namesIn,
  orderOnlyOf,
  outputOf,
  type Project,
  poison,
  type Spec,
  valueFrom
} from "./reference.js"

/** What the test and the rules tell each other behind the engine's back. */
export interface Probe {
  /** The steps whose code was started. */
  started: Array<string>
  broken: number | undefined
  /** Runs before a rule's reading. */
  early: (rule: number) => Effect.Effect<void>
  /** Runs between a rule's reading and its writing. */
  midway: (rule: number) => Effect.Effect<void>
}

const variable = Variable.make("V", "unset")
const read = (path: string) => Effect.flatMap(FileSystem.FileSystem, (fs) => fs.readFileString(path))
const Args = Schema.Struct({ rule: Schema.Number, spec: Schema.Any })

export const makeRules = (probe: Probe, isWatching: boolean, isPooled: boolean) => {
  const finish = Effect.fnUntraced(function* (rule: number, spec: Pick<Spec, "salt" | "lossy">, values: Array<string>) {
    const fs = yield* FileSystem.FileSystem
    // Appending shows up any old output that was left in place.
    const append = (text: string) => fs.writeFileString(outputOf(rule), text, { flag: "a" })
    yield* append("<")
    yield* probe.midway(rule)
    if (values.includes(poison) || rule === probe.broken) return yield* Effect.fail("broken")
    yield* append(`${valueFrom(spec, values)}>`)
  })
  const contentOf = (path: string) => Effect.map(read(path), (text) => text.replace(/^<(.*)>$/, "$1"))

  const tool: Program = Effect.fnUntraced(function* ({ args, write }) {
    const { rule, spec, ordered } = JSON.parse(args[0]!) as { rule: number; spec: Spec; ordered: Array<string> }
    probe.started.push(`r${rule}`)
    yield* probe.early(rule)
    const values = [...(yield* Effect.forEach(spec.inputs, contentOf)), ...(spec.usesVariable ? [args[1]!] : [])]
    if (spec.kind === "depfile") {
      const names = namesIn(yield* read(listOf(rule))).filter((it) => isIncludable(it, ordered))
      values.push(...(yield* Effect.forEach(names, contentOf)))
      yield* write(args.at(-1)!, `out: ${[listOf(rule), ...names].join(" ")}\n`)
    }
    yield* finish(rule, spec, values)
  })

  const mark: Program = ({ args, write }) => write(args[1]!, "")

  const act = Effect.fnUntraced(function* (
    { rule, spec }: { rule: number; spec: Spec },
    scanned?: ReadonlyArray<string>
  ) {
    probe.started.push(`r${rule}`)
    yield* probe.early(rule)
    const values = yield* Effect.forEach(spec.inputs, contentOf)
    if (spec.usesVariable) values.push(yield* Variable.get(variable))
    const names = scanned ?? namesIn(yield* read(listOf(rule)))
    if (spec.kind === "needed") yield* Action.need(names)
    for (const name of names) {
      const isMissing = spec.kind === "tracked" && !(yield* (yield* FileSystem.FileSystem).exists(name))
      values.push(isMissing ? missing : yield* contentOf(name))
      if (spec.kind === "tracked" && endsReading(values.at(-1)!)) break
    }
    yield* finish(rule, spec, values)
  })
  const action = Action.make("act", { args: Args, run: (args) => act(args) })
  const afterScan = Action.make("after scan", { args: Args, scanned: Schema.Array(Schema.String), run: act })
  const scan = Scan.make("scan", {
    args: Schema.Number,
    value: Schema.Array(Schema.String),
    run: Effect.fnUntraced(function* (rule) {
      probe.started.push(`r${rule} (scan)`)
      const names = namesIn(yield* read(listOf(rule)))
      return { dependencies: names, value: names }
    })
  })

  const ruleOf = (specs: Project["specs"], rule: number, { always, ...spec }: Spec) => {
    const outputs = [isDirectory(rule) ? outputDirectory(`out/r${rule}`) : outputOf(rule)]
    const pool = isPooled && rule % 2 === 1 ? { pool: { name: "odd", depth: 1 } } : {}
    const common = { outputs, inputs: spec.inputs.map(input), always, ...pool }
    if (spec.kind === "scanned") return Rule.make({ ...common, scan: scan(rule), run: afterScan({ rule, spec }) })
    if (spec.kind === "needed" || spec.kind === "tracked") return Rule.make({ ...common, run: action({ rule, spec }) })
    const ordered = orderOnlyOf(specs, rule)
    const report = spec.kind === "depfile" ? [depfile(`out/r${rule}.d`)] : []
    const run = cmd`tool ${JSON.stringify({ rule, spec, ordered })} ${spec.usesVariable ? [variable] : []} ${report}`
    return Rule.make({ ...common, orderOnly: ordered, run })
  }

  const rules = Rules.make(
    "model",
    Effect.gen(function* () {
      const specs: Project["specs"] = JSON.parse(yield* read("specs"))
      for (const [rule, spec] of specs.entries()) if (spec) yield* Rules.add(`r${rule}`, ruleOf(specs, rule, spec))
      // The test changes this file before each build, so that a watch always has something to report.
      if (isWatching) yield* Rules.add("round", cmd`mark ${input("round")} ${output("out/round")}`)
    })
  )
  return { rules, programs: { tool, mark } }
}
