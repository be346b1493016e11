/** Blocking writes, which keep their order with those of a command that shares the terminal, and buffer nothing. */
import { writeSync } from "node:fs"
import { RawText } from "@mortise/core/kernel"

const descriptors = { stdout: 1, stderr: 2 } as const

/** Throws if the stream is closed or its disk is full. */
export const write = (stream: keyof typeof descriptors, content: string | Uint8Array): void => {
  const bytes = typeof content === "string" ? RawText.encode(content) : content
  for (let at = 0; at < bytes.length; ) {
    try {
      at += writeSync(descriptors[stream], bytes, at)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1)
    }
  }
}
