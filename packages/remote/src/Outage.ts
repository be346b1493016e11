/** Remembers that a server is out of order, so that a build waits for it once and not at every step. */
import type { Trouble } from "./Trouble.js"

/** The pause doubles while the outage lasts, up to this many times the first. */
const mostGrowth = 16

export class Outage {
  private cause: Trouble | undefined
  private until = 0
  private growth = 1
  private readonly pauseMillis: number

  constructor(pauseMillis = 30_000) {
    this.pauseMillis = pauseMillis
  }

  /** Why the server is being left alone, if it is. */
  current(): Trouble | undefined {
    return this.cause !== undefined && Date.now() < this.until ? this.cause : undefined
  }

  /** Gives the trouble that began the outage, so that every step reports it in the same words. */
  begin(trouble: Trouble): Trouble {
    if (this.current() === undefined) {
      this.until = Date.now() + this.growth * this.pauseMillis
      this.growth = Math.min(2 * this.growth, mostGrowth)
    }
    this.cause ??= trouble
    return this.cause
  }

  /** Notes a success. One that was under way when the outage began does not end it. */
  end(): void {
    if (this.current() !== undefined) return
    this.cause = undefined
    this.growth = 1
  }
}
