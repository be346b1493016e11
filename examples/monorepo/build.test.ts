import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Build } from "mortise"
import { Laws, type Program, TestWorld } from "mortise/testing"
import rules from "./build.js"

/** In these sources the first line is the interface, and the rest is code. */
const files = {
  "packages/app/package.json": '{ "dependencies": { "@acme/lib": "*", "left-pad": "1" } }',
  "packages/app/tsconfig.json": "{}",
  "packages/app/src/index.ts": "app\ncode",
  "packages/app/src/index.test.ts": "test",
  "packages/lib/package.json": "{}",
  "packages/lib/tsconfig.json": "{}",
  "packages/lib/src/index.ts": "lib\ncode",
  "packages/lib/src/sizes.json": '{"small":1}'
}

const tsc: Program = Effect.fnUntraced(function* ({ args: [, home, , types], read, write }) {
  if (home === "packages/app") yield* read("packages/lib/out/types/index.d.ts")
  yield* write(`${types}/index.d.ts`, (yield* read(`${home}/src/index.ts`)).split("\n")[0]!)
})

const esbuild: Program = Effect.fnUntraced(function* ({ args, read, write }) {
  const [entry, outfile] = args.slice(-2) as [string, string]
  const imported = entry.startsWith("packages/app") ? ["packages/lib/out/index.js"] : []
  yield* write(outfile.replace("--outfile=", ""), (yield* Effect.forEach([entry, ...imported], read)).join("\n"))
})

const node: Program = ({ args, write }) => write(args.at(-2)!.split("=")[1]!, "passed")

const programs = { tsc, esbuild, node }
const world = TestWorld.layer({ files, programs })

it.effect("generates a module from each JSON file", () =>
  Effect.gen(function* () {
    yield* Build.run(rules, { targets: ["generate lib/sizes"] })
    const generated = yield* TestWorld.read("packages/lib/out/generated/sizes.ts")
    assert.strictEqual(generated, 'export default {\n  "small": 1\n} as const\n')
  }).pipe(Effect.provide(world))
)

it.effect("tests a dependent after any change, and checks its types only after a change of interface", () =>
  Effect.gen(function* () {
    yield* Build.run(rules)
    const tested = ["bundle app", "bundle app/index.test.ts", "test app/index.test.ts", "check lib", "bundle lib"]
    yield* TestWorld.write("packages/lib/src/index.ts", "lib\nother code")
    assert.deepStrictEqual((yield* Build.run(rules)).ran, tested)
    yield* TestWorld.write("packages/lib/src/index.ts", "other lib\nother code")
    assert.deepStrictEqual((yield* Build.run(rules)).ran, ["check app", ...tested])
  }).pipe(Effect.provide(world))
)

it.effect("checks a package again when an interface changes that it sees only through another", () =>
  Effect.gen(function* () {
    yield* TestWorld.write("packages/top/package.json", '{ "devDependencies": { "@acme/app": "*" } }')
    yield* TestWorld.write("packages/top/tsconfig.json", "{}")
    yield* TestWorld.write("packages/top/src/index.ts", "top")
    const checked = Effect.map(Build.run(rules, { targets: ["check top"] }), ({ ran }) => ran)
    yield* checked
    yield* TestWorld.write("packages/lib/src/index.ts", "other lib\ncode")
    assert.deepStrictEqual(yield* checked, ["check app", "check lib", "check top"])
  }).pipe(Effect.provide(world))
)

it.effect("declares all that its tools read", () => Laws.readsAreDeclared(rules, { files, programs }))
