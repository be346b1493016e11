/** For Mortise's own packages: both ends of the rule protocol. Import it on demand, so that other builds do not load it. */
export { connectToServer, rulesOfServer } from "./boundary/Client.js"
export type { Start } from "./boundary/Connection.js"
export type { Channel } from "./boundary/Protocol.js"
export { type Served, serveRules } from "./boundary/Server.js"
