/** How a build ends, in words and in JSON. It loads no library, since a build with nothing to do says the same. */

export const count = (amount: number, noun: string): string => `${amount} ${noun}${amount === 1 ? "" : "s"}`

export const upToDate = (rules: number): string => `${count(rules, "rule")} up to date\n`

export interface Finished {
  readonly ok: boolean
  readonly ran: ReadonlyArray<string>
  readonly restored: ReadonlyArray<string>
  readonly failed: ReadonlyArray<string>
  readonly fresh: number
  readonly durationMillis: number
}

export const jsonLine = (event: string, fields: object): string => `${JSON.stringify({ event, ...fields })}\n`

export const finishedLine = (finished: Finished): string => jsonLine("Finished", finished)
