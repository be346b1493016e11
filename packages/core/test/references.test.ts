/** What a step reaches by another name: a reference to a rule, or a link. */
import { describe, expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Action, cmd, output, Rule, Rules, Scan } from "mortise"
import { TestWorld } from "mortise/testing"
import { acting, inWorld, join, ran, reasons, rulesOf } from "./support.js"

describe("a reference that comes to stand for other files", () => {
  const group = Rules.ref("t:group")
  const touch = cmd`put ${output("out/user")}`
  const finding = Scan.make("find", {
    args: Schema.Void,
    value: Schema.Void,
    run: () => Effect.succeed({ dependencies: [group], value: undefined })
  })
  const users = {
    need: acting(["out/user"], function* () {
      yield* Action.need(group)
      yield* Action.exec(touch)
    }),
    exec: acting(["out/user"], function* () {
      yield* Action.exec(cmd`${touch} ${group}`)
    }),
    scan: Rule.make({ scan: finding(), run: touch })
  }
  const groups = {
    "a phony rule's inputs": (inputs) => ({ group: Rule.phony({ inputs }) }),
    "those of a phony rule within": (inputs) => ({
      inner: Rule.phony({ inputs }),
      group: Rule.phony({ inputs: [Rules.ref("t:inner")] })
    }),
    "a rule's outputs": (inputs) => ({ group: join(`out/${inputs.join("")}`, ...inputs) })
  }

  for (const [way, user] of Object.entries(users)) {
    for (const [what, groupOf] of Object.entries(groups)) {
      inWorld(`reruns what reached it by ${way}: ${what}`, { a: "", b: "" }, function* () {
        const rulesWith = (...inputs) => rulesOf({ ...groupOf(inputs), user })
        yield* ran(rulesWith("a"))
        expect(yield* ran(rulesWith("a"))).toEqual([])
        expect(yield* ran(rulesWith("a", "b"))).toContain("user")
        expect(yield* ran(rulesWith("a", "b"))).toEqual([])
      })
    }
  }

  inWorld("is named as the reason", { a: "", b: "" }, function* () {
    const rulesWith = (...inputs) => rulesOf({ group: Rule.phony({ inputs }), user: users.need })
    yield* ran(rulesWith("a"))
    expect((yield* reasons(rulesWith("a", "b"))).user.message).toBe('the files that "t:group" stands for changed')
  })
})

describe("a built file that is read through a link", () => {
  const files = { a: "1", file: { link: "out/a" }, folder: { link: "out" } }
  for (const paths of [["file"], ["folder/a"], ["file", "out/a"]]) {
    inWorld(`such as ${paths} is compared only once it is built`, files, function* () {
      const rules = rulesOf({ make: join("out/a", "a"), use: join("used", ...paths) })
      yield* ran(rules)
      yield* TestWorld.remove("out/a")
      expect(yield* ran(rules)).toEqual(["make"])
      yield* TestWorld.write("a", "2")
      expect(yield* ran(rules)).toEqual(["make", "use"])
      expect(yield* TestWorld.read("used")).toBe("2".repeat(paths.length))
    })
  }
})
