/**
 * The platform's `CommandExecutor`, with the runner's guarantees. The platform's own sends SIGTERM and then waits for
 * ever, and its processes outlive a build that is killed.
 */
import * as Command from "@effect/platform/Command"
import { CommandExecutor, makeExecutor, type Process } from "@effect/platform/CommandExecutor"
import type { PlatformError } from "@effect/platform/Error"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import type { Scope } from "effect/Scope"
import * as ProcessTree from "./process/ProcessTree.js"
import { Reaper } from "./process/Reaper.js"

type Start = (command: Command.Command) => Effect.Effect<Process, PlatformError, Scope>

const guarded = (platform: CommandExecutor, reaper: Reaper): Start => {
  // Finalizers run last first, so the platform's finds its process gone.
  const startOne = Effect.fnUntraced(function* (command: Command.StandardCommand) {
    const child = yield* platform.start(command)
    const release = reaper.guard(child.pid)
    yield* Effect.forkDaemon(Effect.map(Effect.exit(child.exitCode), release))
    yield* Effect.addFinalizer((exit) =>
      Effect.flatMap(Effect.orDie(child.isRunning), (running) => {
        if (running) return Effect.promise(() => ProcessTree.end(child.pid))
        return Exit.isInterrupted(exit) ? Effect.promise(() => ProcessTree.endGroup(child.pid)) : Effect.void
      })
    )
    return child
  }, Effect.uninterruptible)

  // The platform would start the earlier stages of a pipeline itself, unguarded.
  return (command) => {
    const [first, ...rest] = Command.flatten(command)
    return rest.reduce(
      (earlier, stage) =>
        Effect.flatMap(earlier, ({ stdout }) => startOne(Command.stdin(stage, stdout) as Command.StandardCommand)),
      startOne(first)
    )
  }
}

export const layer: Layer.Layer<CommandExecutor, never, CommandExecutor> = Layer.scoped(
  CommandExecutor,
  Effect.gen(function* () {
    const reaper = new Reaper()
    yield* Effect.addFinalizer(() => Effect.sync(() => reaper.close()))
    return makeExecutor(guarded(yield* CommandExecutor, reaper))
  })
)
