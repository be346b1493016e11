export * as NodeBuild from "./NodeBuild.js"
