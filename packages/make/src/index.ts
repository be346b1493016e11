export { Inexpressible } from "./Inexpressible.js"
export * as Makefile from "./Makefile.js"
