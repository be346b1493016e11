/** SHA-256, from Node's own library. */
import type { Hash } from "@mortise/core/kernel"
import { builtin } from "./System.js"

let crypto: typeof import("node:crypto") | undefined

export const hash: Hash = (data: string | Uint8Array): Uint8Array => {
  crypto ??= builtin("crypto")
  // Copying from a string is much cheaper than having the library allocate a Buffer.
  const text = crypto.hash("sha256", data, "binary")
  const digest = new Uint8Array(text.length)
  for (let at = 0; at < text.length; at++) digest[at] = text.charCodeAt(at)
  return digest
}
