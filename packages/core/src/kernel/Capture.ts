/** Keeps the start and the end of a command's output, so that no command can fill the memory. */

/** How many bytes are kept of each end. */
export const captureLimit = 2 * 1024 * 1024

export interface Captured {
  /** The bytes as written, with a line in place of any that were left out. */
  readonly output: Uint8Array
}

export const concatBytes = (chunks: ReadonlyArray<Uint8Array>): Uint8Array => {
  const whole = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.length, 0))
  let at = 0
  for (const chunk of chunks) {
    whole.set(chunk, at)
    at += chunk.length
  }
  return whole
}

const noticeOf = (omitted: number): string => `\n[mortise: ${omitted} bytes of output left out]\n`

/** How much is missing from the middle of these bytes, if they are what another capture kept. */
const omittedFrom = (chunk: Uint8Array): number => {
  const excess = chunk.length - 2 * captureLimit
  if (excess <= 0 || excess > noticeOf(Number.MAX_SAFE_INTEGER).length) return 0
  const middle = new TextDecoder().decode(chunk.subarray(captureLimit, -captureLimit))
  const omitted = Number(/\d+/.exec(middle))
  return middle === noticeOf(omitted) ? omitted : 0
}

export class Capture {
  private readonly head: Array<Uint8Array> = []
  private tail: Array<Uint8Array> = []
  private tailSize = 0
  private total = 0

  /** Takes the next bytes, which the caller must not reuse. They may be a capture's own, such as one command's of several. */
  add(chunk: Uint8Array): void {
    const omitted = omittedFrom(chunk)
    if (omitted > 0) {
      this.add(chunk.subarray(0, captureLimit))
      this.total += omitted
      this.add(chunk.subarray(-captureLimit))
      return
    }
    const room = Math.max(0, captureLimit - this.total)
    this.total += chunk.length
    if (room > 0) this.head.push(chunk.subarray(0, room))
    if (chunk.length <= room) return
    this.tail.push(chunk.subarray(room))
    this.tailSize += chunk.length - room
    if (this.tailSize < 2 * captureLimit) return
    this.tail = [concatBytes(this.tail).slice(-captureLimit)]
    this.tailSize = captureLimit
  }

  bytes(): Uint8Array {
    const omitted = this.total - 2 * captureLimit
    if (omitted <= 0) return concatBytes([...this.head, ...this.tail])
    const notice = new TextEncoder().encode(noticeOf(omitted))
    return concatBytes([...this.head, notice, concatBytes(this.tail).subarray(-captureLimit)])
  }
}
