import { fileURLToPath } from "node:url"
import { expect, it } from "@effect/vitest"
import ts from "typescript"

const here = (path) => fileURLToPath(new URL(path, import.meta.url))

it("carries errors and services to Build.run, and does not compile when one is missing", () => {
  const { options } = ts.getParsedCommandLineOfConfigFile(here("../../../tsconfig.base.json"), {}, ts.sys)
  const program = ts.createProgram([here("types/rules.ts")], options)
  const file = program.getSourceFile(here("types/rules.ts"))
  const problems = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]
  expect(ts.formatDiagnostics(problems, ts.createCompilerHost(options))).toBe("")
})
