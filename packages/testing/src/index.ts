export type { Entry, Files } from "./files/Files.js"
export * as Laws from "./Laws.js"
export type { CommandRun, HeldProcess, Process, Program } from "./processes/Program.js"
export * as TestWorld from "./TestWorld.js"
