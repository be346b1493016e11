/**
 * A Plan is a build as plain data. `Build.plan` gives one, and `mortise plan` prints one.
 *
 * ```ts
 * const plan = yield* Plan.fromJson(text)
 * plan.rules.flatMap((rule) => rule.outputs)
 * ```
 */
export { fromJson, InvalidPlan, toJson, UnsupportedVersion } from "./format/PlanJson.js"
export { schema } from "./format/PlanSchema.js"
export * from "./plan/Plan.js"
