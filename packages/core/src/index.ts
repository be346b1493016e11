export type * as Monitor from "./plan/Monitor.js"
export * as Plan from "./plan/Plan.js"
