/** What can go wrong between a build and a cache or a server, and which of it is worth another try. */
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type { Message } from "./protocol/Message.js"

export type Kind =
  /** The server is down, overloaded or failing, and may recover. */
  | "Unreachable"
  | "Silent"
  /** The server wants credentials, or other ones. */
  | "Denied"
  /** The same request would fail again. */
  | "Refused"
  /** A blob, entry or operation is not there. */
  | "Missing"
  /** What came back is corrupt, malformed or unsafe. */
  | "Damaged"
  /** An entry has a format from a later version of Mortise. */
  | "Newer"
  /** A file of the project could not be read or written. */
  | "Local"

export class Trouble extends Data.TaggedError("Trouble")<{
  readonly kind: Kind
  /** A phrase to follow a colon. It never holds a credential. */
  readonly message: string
  /** The hash of the blob at fault. */
  readonly blob?: string
}> {}

export const damaged = (message: string): Trouble => new Trouble({ kind: "Damaged", message })

/** Anything thrown, as trouble of this kind unless it has one already. */
export const from = (kind: Kind, thrown: unknown): Trouble =>
  thrown instanceof Trouble
    ? thrown
    : new Trouble({ kind, message: thrown instanceof Error ? thrown.message : String(thrown) })

export const attempt = <A>(kind: Kind, run: () => A): Effect.Effect<A, Trouble> =>
  Effect.try({ try: run, catch: (thrown) => from(kind, thrown) })

/** Decodes bytes that came from outside. Throws trouble that calls them `what`. */
export const decode = <A>(message: Message<A>, bytes: Uint8Array, what: string): A => {
  try {
    return message.decode(bytes)
  } catch {
    throw damaged(`${what} cannot be decoded`)
  }
}

export const isTransient = ({ kind }: Trouble): boolean => kind === "Unreachable" || kind === "Silent"

/** The pause after this many earlier failures. It is spread, so that jobs which failed together return apart. */
export const backOff = (failures: number): Effect.Effect<void> =>
  Effect.sleep(Math.min(100 * 4 ** failures, 5000) * (0.75 + Math.random() / 2))

/** Silence is retried only once, since it has cost a whole timeout already. */
export const mayRetry = (trouble: Trouble, failures: number, retries: number): boolean =>
  isTransient(trouble) && failures < (trouble.kind === "Silent" ? Math.min(retries, 1) : retries)

export const retry = <A>(request: Effect.Effect<A, Trouble>, retries: number): Effect.Effect<A, Trouble> => {
  const after = (failures: number): Effect.Effect<A, Trouble> =>
    Effect.catchAll(request, (trouble) =>
      mayRetry(trouble, failures, retries) ? Effect.zipRight(backOff(failures), after(failures + 1)) : trouble
    )
  return after(0)
}
