/** Hands out job slots: to the most urgent claim whose pool and lane have room. */
import type * as Plan from "../plan/Plan.js"

/** Where a step runs. A step on a remote executor takes none of the local slots. */
export interface Placement {
  readonly pool?: Plan.Pool | undefined
  readonly remote?: boolean | undefined
}

export interface Claim {
  readonly step: number
  readonly placement: Placement
  /** Higher goes first, and then the earlier step. */
  readonly priority: number
  readonly grant: (slot: Slot) => void
}

export interface Slot {
  /** Counts from 0; the remote ones follow the local ones. */
  readonly number: number
  readonly release: () => void
}

const precedes = (a: Claim, b: Claim): boolean =>
  a.priority > b.priority || (a.priority === b.priority && a.step < b.step)

/** A binary heap. */
class Queue {
  readonly claims: Array<Claim> = []

  add(claim: Claim): void {
    const { claims } = this
    let at = claims.length
    for (; at > 0 && precedes(claim, claims[(at - 1) >> 1]!); at = (at - 1) >> 1) claims[at] = claims[(at - 1) >> 1]!
    claims[at] = claim
  }

  removeFirst(): void {
    const { claims } = this
    const last = claims.pop()!
    let at = 0
    for (let child = 1; child < claims.length; at = child, child = 2 * at + 1) {
      if (child + 1 < claims.length && precedes(claims[child + 1]!, claims[child]!)) child++
      if (!precedes(claims[child]!, last)) break
      claims[at] = claims[child]!
    }
    if (claims.length > 0) claims[at] = last
  }
}

export class Slots {
  private readonly queues = new Map<string, Queue>()
  private readonly inPool = new Map<string, number>()
  private readonly local = new Set<number>()
  private readonly remote = new Set<number>()

  constructor(
    private readonly jobs: number,
    private readonly remoteJobs: number
  ) {}

  get inUse(): number {
    return this.local.size + this.remote.size
  }

  /** Whether a claim of at least this priority is waiting. */
  hasClaimAt(priority: number): boolean {
    return [...this.queues.values()].some(({ claims }) => claims[0] !== undefined && claims[0].priority >= priority)
  }

  claim(claim: Claim): void {
    const key = `${claim.placement.remote === true} ${claim.placement.pool?.name}`
    if (!this.queues.has(key)) this.queues.set(key, new Queue())
    this.queues.get(key)!.add(claim)
  }

  private hasRoom({ pool, remote }: Placement): boolean {
    const inLane = remote ? this.remote.size < this.remoteJobs : this.local.size < this.jobs
    return inLane && (pool === undefined || (this.inPool.get(pool.name) ?? 0) < pool.depth)
  }

  /** Grants the most urgent claim that has room and is `allowed`, and says whether there was one. */
  grantNext(allowed: (claim: Claim) => boolean): boolean {
    let best: Queue | undefined
    for (const queue of this.queues.values()) {
      const [first] = queue.claims
      if (first && this.hasRoom(first.placement) && (!best || precedes(first, best.claims[0]!))) best = queue
    }
    const claim = best?.claims[0]
    if (!claim || !allowed(claim)) return false
    best!.removeFirst()
    const { pool, remote } = claim.placement
    const lane = remote ? this.remote : this.local
    const count = (change: number): void =>
      void (pool && this.inPool.set(pool.name, (this.inPool.get(pool.name) ?? 0) + change))
    let number = remote ? this.jobs : 0
    while (lane.has(number)) number++
    lane.add(number)
    count(1)
    claim.grant({ number, release: () => void (lane.delete(number) && count(-1)) })
    return true
  }
}
