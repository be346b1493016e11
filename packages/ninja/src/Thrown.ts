/** The parser and the evaluator throw their errors, which keeps their inner loops plain. This is where that stops. */
import * as Either from "effect/Either"

/** Runs code that throws one class of error. Anything else that it throws is a defect, and goes on. */
export const catching = <A, E>(expected: new (...args: never) => E, run: () => A): Either.Either<A, E> => {
  try {
    return Either.right(run())
  } catch (error) {
    if (error instanceof expected) return Either.left(error)
    throw error
  }
}
