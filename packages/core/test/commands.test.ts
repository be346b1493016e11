import { execFileSync } from "node:child_process"
import { describe, expect, it } from "@effect/vitest"
import { Shell } from "@mortise/core/kernel"
import { Effect, FastCheck, Fiber, Option, TestClock } from "effect"
import {
  Build,
  cmd,
  depfile,
  ignoreDependencies,
  input,
  Location,
  output,
  prerequisites,
  Rule,
  Rules,
  sh,
  tool,
  Variable
} from "mortise"
import { TestWorld } from "mortise/testing"
import { failure, inWorld, join, ran, reasons, rulesOf } from "./support.js"

const planOf = (rule) =>
  Build.plan(rulesOf({ lib: cmd`x ${output("a.o")} ${output("b.o")}`, rule })).pipe(
    Effect.map((plan) => plan.rules[1]),
    Effect.provide(TestWorld.layer())
  )
const argvOf = (command, values = {}) =>
  Effect.runPromise(planOf(Rule.phony({ run: command }))).then(({ recipe }) =>
    Shell.argv(recipe.commands[0], (name, whole) => (whole ? [values[name]] : Shell.split(values[name])))
  )
const problemOf = (rule) => Effect.runPromise(Effect.flip(planOf(rule))).then((error) => error.message)
const flags = Variable.make("FLAGS", "")

describe("cmd", () => {
  it.each([
    [cmd`a  b\n`, ["a", "bn"]],
    [cmd`a "b c" 'd\' "e\"f" g\ h ""`, ["a", "b c", "d\\", 'e"f', "g h", ""]],
    [cmd`a ${"b c"} ${""} ${7} x${"y"}z`, ["a", "b c", "", "7", "xyz"]],
    [cmd`a ${["b", ["c"]]} ${new Set(["d"])} ${[]} ${Option.none()} ${Option.some("e")}`, ["a", "b", "c", "d", "e"]],
    [cmd`a ${["x", "y"].map((directory) => cmd`-I ${directory}`)}`, ["a", "-I", "x", "-I", "y"]],
    [cmd`a "${["x", "y"]}" '>' $HOME *`, ["a", "x y", ">", "$HOME", "*"]],
    [cmd`a -D${flags}! "${flags}"`, ["a", "-Dp", "q r!", 'p "q r"']],
    [
      cmd`${input("gen")} ${input("-rf")} ${input("./x//y")} ${Rules.ref("t:lib")}`,
      ["./gen", "./-rf", "x/y", "a.o", "b.o"]
    ]
  ])("gives its argv (%#)", async (command, argv) => expect(await argvOf(command, { FLAGS: 'p "q r"' })).toEqual(argv))

  it.effect("declares what it interpolates", () =>
    Effect.gen(function* () {
      const fragment = cmd`${Option.some(input("deep"))} ${new Set([Location.make("src", "s.c")])}`
      const rule = yield* planOf(
        cmd`cc ${"plain"} ${fragment} ${Rules.ref("t:lib").output(1)} ${tool("as")} ${depfile("o.d")} ${output("o")} ${ignoreDependencies([input("no"), output("nor")])}`
      )
      expect(rule).toMatchObject({
        inputs: ["deep", "src/s.c", "b.o"],
        outputs: ["o"],
        recipe: { depfiles: ["o.d"], tools: ["as"] }
      })
      expect(rule.recipe.commands[0].words.slice(-2)).toEqual(["no", "nor"])
    })
  )

  it.effect("spells paths from its working directory, and gives the prerequisites so far", () =>
    Effect.gen(function* () {
      const run = cmd`x ${input("sub/b")} -- ${prerequisites} ${input("later")} ${output("out/o")}`
      const rule = yield* planOf(Rule.make({ run, inputs: ["a"], cwd: "sub" }))
      expect(rule.recipe.commands[0].words).toEqual(["x", "b", "--", "../a", "b", "../later", "../out/o"])
    })
  )

  it.each([
    [cmd`a > ${output("o")}`, 'has ">" in a cmd, which runs no shell'],
    [cmd`a "b ${output("o")}`, "a quote that is never closed"],
    [cmd`a ${sh`b`} ${output("o")}`, "puts an sh fragment where no shell would read it"],
    [cmd`a ${undefined} ${output("o")}`, "interpolates undefined"],
    [cmd`a ${Rules.add("x", cmd`x`)} ${output("o")}`, "an Effect that was not yielded"],
    [cmd`a ${"\0"} ${output("o")}`, "NUL"],
    [cmd`a`, "has no outputs"],
    [sh(Object.assign([], { raw: ["cat <<END\n", "\nEND"] }), output("o")), "inside a here-document"],
    [sh`echo \`cat ${output("o")}\``, "inside backticks"],
    [sh`echo # ${output("o")}`, "inside a comment"],
    [sh`echo $((${output("o")}))`, "inside $((…))"],
    [sh`echo $${output("o")}`, "straight after $"]
  ])("refuses what it cannot make safe (%#)", async (command, message) =>
    expect(await problemOf(command)).toContain(message)
  )
})

describe("sh", () => {
  const awkward = FastCheck.stringOf(FastCheck.constantFrom(..."a '\"$`\\(){};&|<>*?~#=!\n\té-"), { maxLength: 8 })

  it("keeps text as text wherever it stands, in a real shell", async () => {
    for (const text of FastCheck.sample(awkward, { seed: 7, numRuns: 60 })) {
      const command = sh`v=V; printf '[%s]' ${text} "<${text}>" '<${text}>' $v${text} "$v${text}" "$(printf %s. ${text})" ${flags} ${cmd`x${text}`}`
      const [shell, ...args] = await argvOf(command, { FLAGS: Shell.quote(text) })
      const expected = [text, `<${text}>`, `<${text}>`, `V${text}`, `V${text}`, `${text}.`, text, `x${text}`]
      expect(execFileSync(shell, args, { encoding: "utf8" })).toBe(expected.map((word) => `[${word}]`).join(""))
    }
  })

  it("splits a variable as a real shell splits the same text", () => {
    const piece = FastCheck.constantFrom("a", " ", "\t", "'b c'", '"d \\" \\\\ \\x"', "\\ ", "''", "=", "é")
    for (const pieces of FastCheck.sample(FastCheck.array(piece, { maxLength: 6 }), { seed: 3, numRuns: 60 })) {
      const printed = execFileSync("/bin/sh", ["-c", `printf '[%s]' - ${pieces.join("")}`], { encoding: "utf8" })
      expect(["-", ...Shell.split(pieces.join(""))].map((word) => `[${word}]`).join("")).toBe(printed)
    }
  })

  it.effect("depends on the programs that it visibly starts", () =>
    Effect.gen(function* () {
      const rule = yield* planOf(
        sh`cd x && LC_ALL=C sort a | ${"uniq"} -c > ${output("o")}; if true; then echo "$(date) cat"; fi; ${flags} y`
      )
      expect(rule.recipe.tools.toSorted()).toEqual([{ variable: "FLAGS" }, "date", "sort", "uniq"])
    })
  )
})

describe("running", () => {
  inWorld(
    "gives a small environment, the rule's entries and its directory",
    { "sub/.keep": "" },
    function* () {
      const env = { MODE: "x y", TOKEN: Variable.external("TOKEN"), UNSET: Variable.external("UNSET") }
      yield* ran(rulesOf({ a: Rule.make({ run: [cmd`say one`, cmd`put ${output("o")}`], cwd: "sub", env }) }), {
        variables: { TOKEN: "hush" }
      })
      const commands = yield* TestWorld.commands
      expect(commands.map(({ argv, cwd }) => [argv, cwd])).toEqual([
        [["say", "one"], "/project/sub"],
        [["put", "../o"], "/project/sub"]
      ])
      expect(Object.keys(commands[0].env).sort()).toEqual(["HOME", "MODE", "PATH", "TMPDIR", "TOKEN"])
      expect(yield* TestWorld.read(".mortise/state")).not.toContain("hush")
    },
    { env: { LEAK: "1" } }
  )

  inWorld("reruns only the rules whose use of a variable gives something else", {}, function* () {
    const [v, other] = [Variable.make("V", "a b"), Variable.external("V_X")]
    const rules = rulesOf({
      words: cmd`put ${output("words")} ${v}`,
      whole: cmd`put ${output("whole")} "${v}"`,
      env: Rule.make({ run: cmd`put ${output("env")}`, env: { X: other } }),
      other: cmd`put ${output("other")} ${other}`
    })
    yield* ran(rules)
    expect(yield* ran(rules, { variables: { V: " a  'b' " } })).toEqual(["whole"])
    yield* TestWorld.setConfig("V", "c")
    expect((yield* reasons(rules)).words).toMatchObject({
      _tag: "VariableChanged",
      subject: "V",
      before: "a b",
      after: "c"
    })
    expect(yield* ran(rules, { variables: { V_X: "" } })).toEqual(["env"])
    expect((yield* failure(rules, { variables: { V: "'open" } })).message).toContain("a quote that is never closed")
  })

  inWorld(
    "reruns when the program on PATH changes or is shadowed",
    { a: "", "/bin2/join": { executable: "1" } },
    function* () {
      const rules = rulesOf({ a: join("o", "a") })
      yield* ran(rules)
      yield* TestWorld.write("/bin2/join", { executable: "2" })
      expect((yield* reasons(rules)).a).toMatchObject({ _tag: "ToolChanged", subject: "join" })
      yield* TestWorld.write("/bin1/join", { executable: "2" })
      expect(yield* ran(rules)).toEqual([])
      yield* TestWorld.write("/bin1/join", { executable: "3" })
      expect(yield* ran(rules)).toEqual(["a"])
    },
    { env: { PATH: "/bin1:/bin2" } }
  )

  inWorld("stops a rule's commands at the first failure, and reports it whole", {}, function* () {
    const rules = rulesOf({
      a: Rule.make({ run: [cmd`say hello`, cmd`fail "x y"`, cmd`put ${output("a")}`] }),
      b: join("b", "a")
    })
    const error = yield* failure(rules)
    expect(error).toMatchObject({
      _tag: "CommandFailed",
      argv: ["fail", "x y"],
      status: 3,
      output: "helloit broke\n",
      chain: ["a", "b"]
    })
    expect(error.message.replace(/at +\S+support.ts:\d+/, "at SITE")).toBe(
      `rule "a" failed: its command exited with status 3\n  command      fail 'x y'\n  declared at SITE\n  needed by    a <- b\nhelloit broke`
    )
  })

  inWorld("kills a command at its timeout", {}, function* () {
    const next = yield* TestWorld.hold("put")
    const build = yield* Effect.fork(
      failure(rulesOf({ a: Rule.make({ run: cmd`put ${output("a")}`, timeout: "5 seconds" }) }))
    )
    const process = yield* next
    yield* TestClock.adjust("5 seconds")
    expect(yield* process.ended).toBe("killed")
    expect((yield* Fiber.join(build)).outcome).toBe("was stopped after 5000 ms")
  })
})
