export * as NodeBuild from "./NodeBuild.js"
export * as NodeRuleServer from "./NodeRuleServer.js"
