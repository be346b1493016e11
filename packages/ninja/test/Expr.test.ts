import { Either, Equal, FastCheck, Hash, JSONSchema, Schema } from "effect"
import { Env, Expr } from "mortise/ninja"
import { describe, expect, it } from "vitest"

const { exprs, lit, variable } = Expr
const anyExpr = Expr.arbitrary(FastCheck.string({ maxLength: 2 }))
const forAll = (check: (expr: Expr.Expr<string>) => void) =>
  FastCheck.assert(
    FastCheck.property(anyExpr, (expr) => void check(expr)),
    { seed: 5, numRuns: 300 }
  )
const concat = (left: string, right: string) => left + right
const sequences = (expr: Expr.Expr<unknown>): number =>
  Expr.isExprs(expr) ? expr.exprs.reduce((sum, child) => sum + sequences(child), 1) : 0

describe("Expr", () => {
  const sample = exprs(1, [lit(2, "cc "), exprs(3, [variable(4, "in")])])

  it("tells its three kinds apart", () => {
    const kinds = [sample, lit(0, ""), variable(0, "x")]
    expect(kinds.map((expr) => [Expr.isExprs(expr), Expr.isLit(expr), Expr.isVar(expr)].indexOf(true))).toEqual([
      0, 1, 2
    ])
    const cases = { onExprs: () => "sequence", onLit: () => "literal", onVar: ({ name }) => name }
    expect(kinds.map((expr) => Expr.match(expr, cases))).toEqual(["sequence", "literal", "x"])
    expect([sample, { ...sample }].map(Expr.isExpr)).toEqual([true, false])
  })

  it("maps and folds annotations from the outside in", () => {
    expect(Expr.fold(Expr.map(sample, String), "", concat)).toBe("1234")
  })

  it("is equal by structure and annotation, and hashes alike", () => {
    forAll((expr) => {
      const copy = Expr.map(expr, (ann) => ann)
      expect(Equal.equals(expr, copy) && Hash.hash(expr) === Hash.hash(copy)).toBe(true)
      expect(
        Equal.equals(
          expr,
          Expr.map(expr, (ann) => `${ann}!`)
        )
      ).toBe(false)
    })
    expect(Equal.equals(lit(0, "x"), variable(0, "x"))).toBe(false)
    expect(Equal.equals(exprs(0, [lit(0, "x")]), exprs(0, [lit(0, "x"), lit(0, "")]))).toBe(false)
  })

  it("is JSON with ann and exactly one of exprs, lit and var", () => {
    const schema = Expr.schema(Schema.Number)
    expect(Schema.encodeSync(schema)(sample)).toEqual({
      ann: 1,
      exprs: [
        { ann: 2, lit: "cc " },
        { ann: 3, exprs: [{ ann: 4, var: "in" }] }
      ]
    })
    for (const bad of [{ ann: 1 }, { lit: "a" }, { ann: 1, lit: "a", var: "b" }, { ann: "1", lit: "a" }]) {
      expect(Either.isLeft(Schema.decodeUnknownEither(schema)(bad))).toBe(true)
    }
    expect(JSON.stringify(JSONSchema.make(schema))).toContain('"required":["ann","var"]')
    const json = Schema.parseJson(Expr.schema(Schema.String))
    forAll((expr) => expect(Equal.equals(Schema.decodeSync(json)(Schema.encodeSync(json)(expr)), expr)).toBe(true))
  })
})

describe("normalize", () => {
  const env = Env.make([
    ["x", "1"],
    ["y", "two"],
    ["a.b", " "]
  ])

  it("keeps the value", () =>
    forAll((expr) => expect(Env.askExpr(env, Expr.normalize(expr, concat))).toBe(Env.askExpr(env, expr))))

  it("is idempotent", () =>
    forAll((expr) => {
      const once = Expr.normalize(expr, concat)
      expect(Expr.normalize(once, concat)).toEqual(once)
    }))

  it("leaves at most one sequence", () =>
    forAll((expr) => expect(sequences(Expr.normalize(expr, concat))).toBeLessThanOrEqual(1)))

  it("joins literals across empty ones, combines their annotations, and unwraps a lone child", () => {
    const nested = exprs("o", [lit("a", "x"), exprs("i", [lit("e", ""), lit("b", "y")])])
    expect(Expr.normalize(nested, concat)).toEqual(lit("ab", "xy"))
  })
})

describe("Env", () => {
  it("gives the empty string for an unknown name, and the innermost value for a known one", () => {
    const outer = Env.make([
      ["x", "outer"],
      ["y", "outer"]
    ])
    const inner = Env.scope(outer)
    Env.addBind(inner, "x", lit(0, ""))
    expect(["x", "y", "z"].map((name) => Env.askVar(inner, name))).toEqual(["", "outer", ""])
    expect(Env.askVar(outer, "x")).toBe("outer")
  })

  it("evaluates one binding at once", () => {
    const env = Env.make([["x", "1"]])
    Env.addBind(env, "y", variable(0, "x"))
    Env.addBind(env, "x", exprs(0, [variable(0, "x"), lit(0, "2")]))
    expect([Env.askVar(env, "x"), Env.askVar(env, "y")]).toEqual(["12", "1"])
  })

  it("evaluates every right side of several bindings first", () => {
    const env = Env.make()
    Env.addBinds(env, [
      ["x", lit(0, "5")],
      ["y", variable(0, "x")]
    ])
    expect([Env.askVar(env, "x"), Env.askVar(env, "y")]).toEqual(["5", ""])
  })
})
