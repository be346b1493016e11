/** Watches a tree with @parcel/watcher, which is loaded only when a build watches. */
import { Watcher } from "@mortise/core/engine"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as SystemFailure from "./SystemFailure.js"

export const layer: Layer.Layer<Watcher> = Layer.succeed(Watcher, {
  subscribe: (directory, ignored, notify) =>
    Effect.asVoid(
      Effect.acquireRelease(
        Effect.tryPromise({
          try: async () =>
            (await import("@parcel/watcher")).subscribe(
              directory,
              (error, events) => notify(error ? "lost" : events.map(({ path }) => path)),
              { ignore: [...ignored] }
            ),
          catch: (cause) => SystemFailure.make("watch", directory, cause)
        }),
        (subscription) => Effect.promise(() => subscription.unsubscribe())
      )
    )
})
