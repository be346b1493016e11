/** The engine's ResultCache over any store: decides what may be shared, and turns all trouble into a warning and a miss. */
import type { CacheAnswer, CacheQuery, ResultCacheService, TreeEntry } from "@mortise/core/engine"
import * as Effect from "effect/Effect"
import { Outage } from "../Outage.js"
import * as Outputs from "../Outputs.js"
import type { Store } from "../stores/Store.js"
import { isTransient, type Kind, type Trouble } from "../Trouble.js"
import type { Workspace } from "../Workspace.js"
import * as Results from "./Results.js"

export const headersKey = "MORTISE_CACHE_HEADERS"

const miss = (why: string): CacheAnswer => ({ _tag: "Miss", why })

/** In another checkout, such a link would lead back into this one. */
const namesRoot = (entry: TreeEntry, root: string): boolean =>
  entry._tag === "Link" && `${entry.target}/`.startsWith(`${root}/`)

export const make = (store: Store, workspace: Workspace, readOnly: boolean): ResultCacheService => {
  const results = Results.make(store, workspace)
  const cache = `the cache ${store.name}`
  const reading = new Outage()
  const writing = new Outage()
  /** A build shows the same warning once, so the first refusal of each kind speaks for the rest. */
  const refusals = new Map<Kind, Trouble>()

  const newer = `${cache} has entries from a newer Mortise, which are left as they are; upgrade to use them`

  /** A server that goes away fails saves and lookups in either order, and both must give the same warning. */
  const failing = ({ message }: Trouble): string => `${cache} is failing, and the build goes on without it: ${message}`

  const withoutCache = (query: CacheQuery, trouble: Trouble): Effect.Effect<CacheAnswer> => {
    const { kind, message } = trouble
    const remedy = kind === "Denied" ? `; check the credentials in ${headersKey}` : ""
    return Effect.as(query.warn(failing(trouble) + remedy), miss(`the cache cannot be read: ${message}`))
  }

  const notFound = (query: CacheQuery, trouble: Trouble): Effect.Effect<CacheAnswer> => {
    const warn = (warning: string, why: string): Effect.Effect<CacheAnswer> =>
      Effect.as(query.warn(warning), miss(`${why}: ${trouble.message}`))
    switch (trouble.kind) {
      case "Missing":
      case "Damaged":
        return warn(`${cache} has damaged or partly evicted entries, whose rules run instead`, "the entry is unusable")
      case "Newer":
        return warn(newer, "the entry is from a newer Mortise")
      case "Local":
        return warn(`outputs from ${cache} could not be written, so their rules run instead`, "restoring failed")
      default: {
        const earlier = writing.current()
        return withoutCache(query, reading.begin(earlier && isTransient(earlier) ? earlier : trouble))
      }
    }
  }

  const notSaved = (query: CacheQuery, trouble: Trouble): Effect.Effect<void> => {
    if (trouble.kind === "Newer") return query.warn(newer)
    if (trouble.kind === "Local") return query.warn(`rule "${query.rule}" stays out of ${cache}: ${trouble.message}`)
    const unreadable = reading.current()
    if (unreadable) return Effect.asVoid(withoutCache(query, unreadable))
    if (isTransient(trouble)) return query.warn(failing(writing.begin(trouble)))
    if (!refusals.has(trouble.kind)) refusals.set(trouble.kind, trouble)
    const { kind, message } = trouble.kind === "Denied" ? writing.begin(trouble) : refusals.get(trouble.kind)!
    const remedy = kind === "Denied" ? `; check the credentials in ${headersKey}, or use the cache read-only` : ""
    return query.warn(`results are not being saved to ${cache}: ${message}${remedy}`)
  }

  return {
    restore: (query) =>
      Effect.suspend(() => {
        const outside = query.outputs.find(Outputs.isOutsideRoot)
        if (outside !== undefined) return Effect.succeed(miss(`its output ${outside} is outside the project`))
        const outage = reading.current()
        if (outage) return withoutCache(query, outage)
        return Effect.matchEffect(results.find(query), {
          onFailure: (trouble) => notFound(query, trouble),
          onSuccess: (answer) => {
            reading.end()
            return Effect.succeed(answer)
          }
        })
      }),
    save: (query, run, entries) =>
      Effect.suspend(() => {
        if (readOnly || reading.current() || query.outputs.some(Outputs.isOutsideRoot)) return Effect.void
        if (!entries.every((entry) => Outputs.isExpressible(entry) && !namesRoot(entry, query.root))) return Effect.void
        const outage = writing.current()
        if (outage) return notSaved(query, outage)
        return Effect.matchEffect(results.publish(query, run, entries), {
          onFailure: (trouble) => notSaved(query, trouble),
          onSuccess: () => Effect.sync(() => writing.end())
        })
      })
  }
}
