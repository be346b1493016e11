/** Puts the judge's findings into words, and holds what a trace keeps so that it can. */
import type { Facts } from "../kernel/Facts.js"
import type { Staleness } from "../kernel/Freshness.js"
import { toolName } from "../kernel/Settings.js"
import * as Shell from "../kernel/Shell.js"
import { FileType } from "../kernel/Stamps.js"
import { FactKind, isAboutPath, Role, type Trace, unsettled } from "../kernel/Trace.js"
import type * as Plan from "../plan/Plan.js"
import type { Reason } from "../Report.js"
import * as Payload from "../rules/Payload.js"

/** The detail of a step's trace. It is stored, so fields may only be added. */
export interface RunDetail {
  /** The recipe, as `showRecipe` gives it. */
  readonly run: string
  /** The code of its call. */
  readonly code?: string
  /** Absent for a first run. */
  readonly why?: Reason
  /** When its build started, how long after that it did, and in which slot. */
  readonly at: readonly [buildMillis: number, offsetMillis: number, slot: number]
  readonly restored?: boolean
  /** The variables on its command lines. */
  readonly values?: Readonly<Record<string, string>>
  /** A scan's result. */
  readonly value?: string
}

export const neverRan: Reason = { _tag: "NeverRan", message: "it has not run before" }

/** A recipe for people to read, with its variables left as `$NAME`. */
export const showRecipe = (recipe: Plan.Recipe | undefined): string => {
  if (recipe === undefined) return ""
  if (recipe._tag === "Write") return "write the given content"
  if (recipe._tag === "Call") return `${recipe.action}(${Payload.fromBytes(recipe.args)})`
  const symbolic = (part: Plan.Part): Plan.Part =>
    typeof part === "object" && "variable" in part ? { syntax: `\${${part.variable}}` } : part
  const show = ({ words }: Plan.Command): string =>
    Shell.line({ words: words.map((word) => (typeof word === "string" ? word : word.map(symbolic))) }, () => [])
  return recipe.commands.map(show).join(" && ")
}

/** What a reason may need besides the trace. */
export interface Circumstances {
  readonly facts: Facts
  readonly rule: Plan.Rule
  /** The step's own: the rule's recipe, or its scan. */
  readonly recipe: Plan.Recipe | undefined
  readonly variable: (name: string) => string | undefined
}

const explainDeclaration = (trace: Trace, { facts, rule, recipe }: Circumstances): Reason => {
  const { run, code } = trace.detail<RunDetail>()
  const now = showRecipe(recipe)
  if (run !== now) {
    const message = recipe?._tag === "Call" ? "its argument changed" : "its command changed"
    return { _tag: "RuleChanged", message, before: run, after: now }
  }
  if (recipe?._tag === "Call" && recipe.code !== code) {
    const isSameCode = recipe.code.split(".")[0] === code?.split(".")[0]
    const what = isSameCode ? "something read for the Layers or the closure" : "the code"
    return { _tag: "CodeChanged", message: `${what} of "${recipe.action}" changed`, subject: recipe.action }
  }
  const known = new Set(trace.facts().map(({ name }) => facts.names.at(name)))
  const added = rule.inputs.find((path) => !known.has(path))
  if (added !== undefined) return { _tag: "RuleChanged", message: `${added} is a new input`, subject: added }
  const rest = recipe?._tag === "Write" ? "its content changed" : "its inputs, outputs or settings changed"
  return { _tag: "RuleChanged", message: rest }
}

const explainFact = (trace: Trace, index: number, { facts, variable }: Circumstances): Reason => {
  const kind = trace.kind(index)
  const key = facts.names.at(trace.name(index))
  const about = (_tag: Reason["_tag"], subject: string, noun: string): Reason => ({
    _tag,
    message: `${noun} changed`,
    subject
  })
  if (isAboutPath(kind)) {
    const type = facts.type(trace.name(index))
    const isGone = type === FileType.Missing && facts.link(trace.name(index)) === undefined
    if (trace.role(index) === Role.Output) {
      return {
        _tag: "OutputChanged",
        message: `its output ${key} ${isGone ? "is missing" : "was changed"}`,
        subject: key
      }
    }
    const what =
      trace.tag(index) === unsettled
        ? "changed while the rule last ran"
        : kind === FactKind.Listing ||
            (kind === FactKind.Content && type === FileType.Directory && trace.tag(index) === type)
          ? "has other entries"
          : isGone
            ? "is gone"
            : trace.tag(index) === FileType.Missing && kind !== FactKind.Link
              ? "has appeared"
              : "changed"
    return { _tag: "InputChanged", message: `${key} ${what}`, subject: key }
  }
  switch (kind) {
    case FactKind.Words:
    case FactKind.Variable: {
      const before = trace.detail<RunDetail>().values?.[key]
      const changed = about("VariableChanged", key, `the variable ${key}`)
      return typeof before === "string" ? { ...changed, before, after: variable(key) ?? "" } : changed
    }
    case FactKind.Config:
    case FactKind.ConfigChildren: {
      const name = JSON.parse(key).join("_")
      return about("ConfigChanged", name, `the Config key ${name}`)
    }
    case FactKind.Oracle:
      return about("OracleChanged", JSON.parse(key)[0], `the answer of the oracle "${JSON.parse(key)[0]}"`)
    case FactKind.Tool:
      return about("ToolChanged", toolName(key), `the program ${toolName(key)}`)
    case FactKind.Scan:
      return { _tag: "ScanChanged", message: "its scan found something else" }
    default:
      return { _tag: "RuleChanged", message: `the rule "${key}", which it needed, is gone`, subject: key }
  }
}

export const explain = (staleness: Staleness, circumstances: Circumstances): Reason => {
  const { names } = circumstances.facts
  switch (staleness._tag) {
    case "NeverRan":
      return neverRan
    case "FailedBefore":
      return { _tag: "FailedBefore", message: "it did not succeed last time" }
    case "Forced":
      return { _tag: "Forced", message: "it was forced" }
    case "Always":
      return { _tag: "Always", message: "it runs every time" }
    case "Missing": {
      const subject = names.at(staleness.file)
      return {
        _tag: circumstances.rule.fetch ? "OutputChanged" : "InputChanged",
        message: `${subject} is missing`,
        subject
      }
    }
    case "Declaration":
      return explainDeclaration(staleness.trace, circumstances)
    case "Fact":
      return explainFact(staleness.trace, staleness.index, circumstances)
    default: {
      const subject = names.at(staleness.trace.name(staleness.index))
      if (staleness._tag === "Reversed") {
        return { _tag: "InputChanged", message: `${subject}, which it needed last time, now depends on it`, subject }
      }
      return staleness.trace.kind(staleness.index) === FactKind.Scan
        ? { _tag: "DependencyStale", message: "its scan would run first" }
        : { _tag: "DependencyStale", message: `${subject} would be built first`, subject }
    }
  }
}
