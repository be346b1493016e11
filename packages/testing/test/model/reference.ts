/** What a build should give, by plain recursion over the rules. It shares no code with the engine. */

/**
 * Rule `rN` writes one value, made of all that it read: its declared inputs, and then the files named in the source
 * `listN`, which it learns of in the way that its kind says.
 */
export interface Spec {
  readonly kind: "static" | "depfile" | "scanned" | "needed" | "tracked"
  readonly inputs: ReadonlyArray<string>
  /** Stands for the rest of the declaration. */
  readonly salt: number
  /** Has only two values, so that a rerun often changes nothing. */
  readonly lossy: boolean
  readonly usesVariable: boolean
  readonly always: boolean
}

export interface Project {
  /** A removed rule leaves a gap. */
  readonly specs: ReadonlyArray<Spec | null>
  readonly sources: Readonly<Record<string, string>>
  readonly variable: string
  /** Where `link` leads. */
  readonly target: string
}

/** A symbolic link among the sources. Its text is the path `$link`. */
export const link = "link"

/** Every third rule fills a directory. */
export const isDirectory = (rule: number) => rule % 3 === 2
export const outputOf = (rule: number) => (isDirectory(rule) ? `out/r${rule}/value` : `out/r${rule}`)
export const producerOf = (path: string) => Number(/^out\/r(\d+)/.exec(path)?.[1] ?? -1)
export const listOf = (rule: number) => `list${rule}`
export const namesIn = (list: string) => list.split(" ").filter(Boolean)

/** A rule that reads this fails, after writing half of its output. */
export const poison = "bad"

const hash = (text: string) => [...text].reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0)) % 999983, 7)

export const valueFrom = ({ salt, lossy }: Pick<Spec, "salt" | "lossy">, read: ReadonlyArray<string>) =>
  String(hash([salt, ...read].join()) % (lossy ? 2 : 999983))

/** A tracked rule stops reading at some values, so that each answer decides whether the next question is asked. */
export const endsReading = (value: string) => hash(value) % 2 === 0

/** A compiler cannot wait for a header, so a depfile rule reads built files only from earlier rules, ordered first. */
export const orderOnlyOf = (specs: Project["specs"], rule: number) =>
  specs[rule]?.kind === "depfile" ? [rule - 2, rule - 1].filter((other) => specs[other]).map(outputOf) : []

export const isIncludable = (path: string, ordered: ReadonlyArray<string>) =>
  ordered.includes(path) || (producerOf(path) < 0 && path !== link)

export const missing = "(missing)"

export interface Result {
  /** Undefined if the rule fails, or something that it needs does. */
  readonly value: string | undefined
  /** Each path that it read, with what it found. The variable is the path `$V`. */
  readonly read: ReadonlyMap<string, string>
}

export class Reference {
  /** The rules that have been demanded. */
  readonly results = new Map<number, Result>()
  hasCycle = false
  private readonly open = new Set<number>()

  /** `broken` is a rule that fails this once, whatever it reads. */
  constructor(
    private readonly project: Project,
    private readonly broken?: number
  ) {}

  /** The content of a path once it is built, or undefined if that fails. */
  content(path: string): string | undefined {
    if (path === "$V") return this.project.variable
    if (path === "$link") return this.project.target
    if (path === link) return this.content(this.project.target)
    const rule = producerOf(path)
    return this.project.specs[rule] ? this.build(rule).value : (this.project.sources[path] ?? missing)
  }

  build(rule: number): Result {
    if (this.open.has(rule)) {
      this.hasCycle = true
      return { value: undefined, read: new Map() }
    }
    if (!this.results.has(rule)) {
      this.open.add(rule)
      this.results.set(rule, this.compute(rule, this.project.specs[rule]!))
      this.open.delete(rule)
    }
    return this.results.get(rule)!
  }

  private compute(rule: number, spec: Spec): Result {
    const read = new Map<string, string>()
    const values: Array<string> = []
    const failure = { value: undefined, read }
    const take = (path: string) => {
      const content = this.content(path)
      if (path === link) read.set("$link", this.project.target)
      if (content !== undefined) read.set(path, content)
      values.push(content ?? poison)
      return content
    }
    const allThere = (contents: Array<string | undefined>) => contents.every((it) => it !== undefined && it !== missing)

    const ordered = orderOnlyOf(this.project.specs, rule)
    const orderedAreThere = allThere(ordered.map((path) => this.content(path)))
    const declared = spec.inputs.map(take)
    if (!orderedAreThere || !allThere(declared)) {
      // A dangling link is there until it is read, and a scan comes before that.
      const others = declared.filter((content, at) => content !== missing || spec.inputs[at] !== link)
      if (spec.kind === "scanned" && allThere(others)) namesIn(this.content(listOf(rule))!).map(take)
      return failure
    }
    if (spec.usesVariable) take("$V")
    if (spec.kind !== "static") {
      const list = this.content(listOf(rule))!
      read.set(listOf(rule), list)
      const names = namesIn(list).filter((it) => spec.kind !== "depfile" || isIncludable(it, ordered))
      if (spec.kind === "tracked") {
        for (const name of names) {
          const content = take(name)
          if (content === undefined) return failure
          if (endsReading(content)) break
        }
      } else if (!allThere(names.map(take))) return failure
    }
    return values.includes(poison) || rule === this.broken ? failure : { value: valueFrom(spec, values), read }
  }
}
