/** Every subcommand and flag, as data. Parsing, help and shell completions all come from these two tables. */

export interface Flag {
  readonly short?: string
  /** What the value is called in help. A flag without one is a switch. */
  readonly value?: string
  /** Makes the value a whole number, no less than this. */
  readonly least?: number
  readonly choices?: ReadonlyArray<string>
  readonly repeats?: true
  readonly help: string
}

/** A flag is typed in kebab-case: `dryRun` is `--dry-run`. */
export const flags = {
  directory: { short: "C", value: "DIR", help: "Change to this directory first" },
  file: { short: "f", value: "FILE", help: "The build script (default: build.ts)" },
  jobs: { short: "j", value: "N", least: 1, help: "Rules to run at once (default: the number of cores)" },
  keepGoing: { short: "k", help: "After a failure, still build what does not depend on it" },
  dryRun: { short: "n", help: "Say what would be done, and do nothing" },
  explain: { help: "Say why each rule runs" },
  force: { help: "Run every demanded rule, even if it is up to date" },
  verbose: { short: "v", help: "Show each rule's commands" },
  json: { help: "Print JSON, one object a line" },
  watch: { short: "w", help: "Build again whenever something changes" },
  trace: { value: "FILE", help: "Write a Chrome trace of the build" },
  cache: { value: "DIR|URL", help: "Share results through a directory, or an http(s):// or grpc(s):// server" },
  cacheReadOnly: { help: "Take results from the cache, but add none" },
  cacheSize: { value: "SIZE", help: "Size limit of a cache directory, such as 500M or 20G (default: 10G)" },
  remote: { value: "URL", help: "Run commands on a grpc(s):// Remote Execution server" },
  remoteInstance: { value: "NAME", help: "Instance name on the gRPC servers" },
  remoteProperty: { value: "KEY=VALUE", repeats: true, help: "A platform property that a worker must have" },
  remoteJobs: { value: "N", least: 1, help: "Commands to run remotely at once (default: 32)" },
  remoteFallback: { help: "Run a command here when the server cannot" },
  remoteTimeout: { value: "SECONDS", help: "How long a cache or execution server may stay silent (default: 30)" },
  remoteRetries: { value: "N", least: 0, help: "Further tries after a request to a server fails (default: 3)" },
  stale: { help: "Remove only the outputs that no rule builds any more" },
  output: { short: "o", value: "FILE", help: "Where to write it; - is standard output" },
  format: { value: "FORMAT", choices: ["dot", "mermaid", "json"], help: "dot (the default), mermaid or json" },
  include: { value: "FILE", repeats: true, help: "A Makefile for the written one to include" },
  refresh: { help: "Say nothing unless the file changes" },
  asked: { value: "FILE", help: "Write what else the rule depends on: settings, programs and absent files" },
  depfile: { value: "FILE", help: "Write the files that the rule read, as a gcc-style depfile" },
  help: { short: "h", help: "Show this help" },
  version: { help: "Show the version" }
} as const satisfies Record<string, Flag>

export type FlagName = keyof typeof flags

type ValueOf<F> = F extends { readonly repeats: true }
  ? ReadonlyArray<string>
  : F extends { readonly least: number }
    ? number
    : F extends { readonly choices: ReadonlyArray<infer Choice> }
      ? Choice
      : F extends { readonly value: string }
        ? string
        : true

/** The flags that were given. */
export type Flags = { readonly [Name in FlagName]?: ValueOf<(typeof flags)[Name]> }

export const longName = (name: string): string => name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)

export const sharingFlags: ReadonlyArray<FlagName> = (Object.keys(flags) as Array<FlagName>).filter((name) =>
  /^(cache|remote)/.test(name)
)

export interface Subcommand {
  readonly help: string
  /** What follows the name, apart from flags and variables. Without `many` there has to be exactly one. */
  readonly operand?: { readonly name: string; readonly many?: true; readonly choices?: ReadonlyArray<string> }
  readonly flags: ReadonlyArray<FlagName>
}

const project = ["directory", "file"] as const
const targets = { name: "TARGET", many: true } as const

/** `build` is what runs when no other is named, and its own name is free for a target. */
export const subcommands = {
  build: {
    help: "Build targets, which are rule names or output paths",
    operand: targets,
    flags: [
      ...project,
      ...(["jobs", "keepGoing", "dryRun", "explain", "force", "verbose", "json", "watch", "trace"] as const),
      ...sharingFlags
    ]
  },
  list: { help: "List the rules and their outputs", flags: [...project, "json"] },
  clean: { help: "Remove what rules have written", flags: [...project, "stale", "dryRun", "verbose"] },
  why: {
    help: "Say why a target last ran, or would run now",
    operand: { name: "TARGET" },
    flags: [...project, "json"]
  },
  graph: { help: "Print the graph of rules", operand: targets, flags: [...project, "format", "output"] },
  report: { help: "Write a page about the last build", flags: [...project, "output"] },
  plan: { help: "Print the Plan as JSON", flags: [...project, "output"] },
  makefile: { help: "Write a Makefile for GNU Make", flags: [...project, "output", "include", "refresh"] },
  export: {
    help: "Write build.ninja, or compile_commands.json",
    operand: { name: "FORMAT", choices: ["ninja", "compdb"] },
    flags: [...project, "output"]
  },
  init: { help: "Write a starter script and its unit test", flags: ["directory"] },
  completions: {
    help: "Print a completion script for a shell",
    operand: { name: "SHELL", choices: ["bash", "zsh", "fish"] },
    flags: []
  },
  serve: { help: "Serve the rules to the build that started this process", flags: [...project] },
  "run-rule": {
    help: "Run one rule and nothing else, for an exported Makefile or Ninja file",
    operand: { name: "RULE" },
    flags: [...project, "depfile", "asked"]
  }
} as const satisfies Record<string, Subcommand>

export type SubcommandName = keyof typeof subcommands
