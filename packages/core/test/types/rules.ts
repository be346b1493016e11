// Compiled, never run. Each expected error is a claim that the line below it does not compile.
import { FileSystem } from "@effect/platform"
import type { PlatformError } from "@effect/platform/Error"
import { Context, Data, Effect, Layer, Schema } from "effect"
import { Action, Build, type BuildError, cmd, Oracle, output, Rule, Rules, Scan } from "mortise"

class Database extends Context.Tag("Database")<Database, string>() {}
class Clock extends Context.Tag("Clock")<Clock, number>() {}
class Sour extends Data.TaggedError("Sour") {}
class Bitter extends Data.TaggedError("Bitter") {}

type Same<A, B> = [A, B] extends [B, A] ? true : false
const same = <A, B>(proof: Same<A, B>): boolean => proof
declare const platform: Layer.Layer<Build.Platform>

const query = Action.make("query", {
  args: Schema.String,
  run: (path) => Effect.all([Database, Effect.flatMap(FileSystem.FileSystem, (fs) => fs.remove(path)), new Sour()])
})
const count = Scan.make("count", {
  args: Schema.Void,
  value: Schema.Number,
  run: () => Effect.zipRight(Clock, new Bitter())
})
const takesNumber = Action.make("number", { args: Schema.Void, scanned: Schema.Number, run: () => Effect.void })
const takesText = Action.make("text", { args: Schema.Void, scanned: Schema.String, run: () => Effect.void })

const plain = Rules.make("plain", Effect.zip(Rules.glob("*"), Rules.add("a", cmd`x ${output("a")}`)))
same<typeof plain, Rules.Rules<never, never>>(true)

// A rule's error cannot be caught away where the rule is added.
const acting = Rules.make("acting", Effect.ignore(Rules.add("a", Rule.make({ run: query("a"), outputs: ["a"] }))))
same<typeof acting, Rules.Rules<Sour | PlatformError, Database>>(true)

const dynamic = Rules.make(
  "dynamic",
  Effect.gen(function* () {
    yield* Rules.add("a", Rule.make({ scan: count(), run: takesNumber(), outputs: ["a"] }))
    yield* Rules.add("b", Rule.make({ scan: count(), run: cmd`x`, outputs: ["b"] }))
  })
)
same<typeof dynamic, Rules.Rules<Bitter, Clock>>(true)

const asking = Rules.make(
  "asking",
  Rules.oracle(Oracle.make("time", { args: Schema.Void, answer: Schema.Number, run: () => Clock }))
)
same<typeof asking, Rules.Rules<never, Clock>>(true)

const build = Build.run(Rules.combine(plain, acting, Rules.empty, dynamic))
same<Effect.Effect.Error<typeof build>, Sour | Bitter | PlatformError | BuildError.BuildError>(true)
same<Effect.Effect.Context<typeof build>, Database | Clock | Build.Platform>(true)

const served = acting.pipe(Rules.provide(Layer.succeed(Database, "")))
Effect.runPromise(
  Build.run(served).pipe(
    Effect.catchTag("Sour", () => Effect.void),
    Effect.provide(platform)
  )
)

// @ts-expect-error: Database is missing
Effect.runPromise(Effect.provide(Build.run(acting), platform))
// @ts-expect-error: the platform is missing
Effect.runPromise(Build.run(plain))
// @ts-expect-error: these rules never fail with Sour
Effect.catchTag(Build.run(plain), "Sour", () => Effect.void)
// @ts-expect-error: the scan gives a number
Rule.make({ scan: count(), run: takesText(), outputs: ["a"] })
// @ts-expect-error: the action needs a scan
Rule.make({ run: takesNumber(), outputs: ["a"] })
// @ts-expect-error: the argument does not fit the Schema
query(1)
// @ts-expect-error: a rule is added only inside a collection
Effect.runPromise(Rules.add("a", cmd`x`))
// @ts-expect-error: an Effect is no argument
cmd`x ${Rules.glob("*")}`
