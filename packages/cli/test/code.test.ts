import { describe, expect, it } from "vitest"
import { project } from "../../../test/support/project.js"

const files = {
  "build.ts": `
    import { FileSystem } from "@effect/platform"
    import { Config, Effect, Redacted, Schema } from "effect"
    import { Action, cmd, output, Rule, Rules } from "mortise"
    import { shout } from "./helper.js"
    console.log("loaded")
    const run = Effect.fn(function* (to: string) {
      const token = yield* Config.withDefault(Config.redacted("TOKEN"), Redacted.make(""))
      yield* (yield* FileSystem.FileSystem).writeFileString(to, shout("hi") + Redacted.value(token).length)
    })
    const plain = Action.make("plain", { args: Schema.String, run })
    const pinned = Action.make("pinned", { args: Schema.String, run, version: 1 })
    export default Rules.make("t", Effect.gen(function* () {
      yield* Rules.add("plain", Rule.make({ run: plain("out/plain"), outputs: ["out/plain"] }))
      yield* Rules.add("pinned", Rule.make({ run: pinned("out/pinned"), outputs: ["out/pinned"] }))
      for (const file of yield* Rules.glob("*.txt")) yield* Rules.add(file.name, cmd\`cp \${file} \${output("out/" + file.name)}\`)
    }))`,
  "helper.ts": `export const shout = (text: string) => text + "!"`,
  "a.txt": "1"
}

describe("under the command line", () => {
  it("an edit to an action or its helper reruns its rules, unless it has a version", async () => {
    const p = project({ files })
    expect(await p.ran()).toEqual(["plain", "pinned", "a.txt"])
    p.edit("build.ts", '"hi"', '"ho"')
    expect(await p.ran()).toEqual(["plain"])
    p.edit("helper.ts", "!", "?")
    expect(await p.ran()).toEqual(["plain"])
    expect([p.read("out/plain"), p.read("out/pinned")]).toEqual(["ho?0", "hi!0"])
    p.edit("build.ts", "version: 1", "version: 2")
    expect([await p.ran(), p.read("out/pinned")]).toEqual([["plain", "pinned"], "ho?0"])
  })

  it("--explain names the monitor that fired and the secret that changed, but not its value", async () => {
    const p = project({ files, env: { TOKEN: "hush-one" } })
    const explained = async (...args) => (await p.mortise("--explain", "--verbose", ...args)).output
    await p.ran()
    p.write("a.txt", "2")
    expect(await explained()).not.toContain("loaded")
    p.write("b.txt", "1")
    expect(await explained()).toMatch(/the matches of \*\.txt changed[\s\S]*\n1 rule ran/)
    p.edit("helper.ts", "!", "?")
    expect(await explained()).toContain("the file helper.ts changed")
    const said = await explained("TOKEN=hush-two")
    expect(said).toMatch(/TOKEN changed[\s\S]*2 rules ran/)
    expect(said).not.toContain("hush")
    expect(await p.run("grep", "-rl", "hush", ".mortise")).toMatchObject({ status: 1, output: "" })
  })
})
