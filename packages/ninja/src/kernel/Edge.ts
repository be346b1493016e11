/** What a build statement has that a Plan's rule has no field for. It is the rule's `extension`. */

export interface Edge {
  /** The name of the Ninja rule. A `phony` one has outputs and no recipe. */
  readonly rule: string
  /** How many of the outputs, and of the inputs, are not implicit. They come first. */
  readonly explicitOutputs: number
  readonly explicitInputs: number
  readonly validations?: ReadonlyArray<string>
  readonly description?: string
  readonly depfile?: string
  readonly deps?: "gcc" | "msvc"
  readonly msvcPrefix?: string
  readonly dyndep?: string
  readonly restat?: boolean
  readonly generator?: boolean
  readonly rspfile?: string
  readonly rspfileContent?: string
}

/** The release of Ninja whose language and behaviour are implemented. */
export const ninjaVersion = "1.11.1"
