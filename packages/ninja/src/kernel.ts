/** For the `mortise-ninja` program: the parts that load no library, so that a no-op build starts at once. */
export { stateDirectory } from "./kernel/Compiled.js"
export { ninjaVersion } from "./kernel/Edge.js"
export { type Found, findStored, isUpToDate, type Place } from "./kernel/NoOp.js"
