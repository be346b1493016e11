/** Interns paths, step ids and other keys as small numbers, which stay the same from build to build. */

/** Indexing 300,000 names takes as long as this many searches, and most builds look up only a few. */
const searchesBeforeIndexing = 40

export class Names {
  readonly all: Array<string> = []
  private index: Map<string, number> | undefined
  private searches = 0

  /** The id of a name, or -1. */
  find(name: string): number {
    if (this.index === undefined) {
      if (this.searches++ < searchesBeforeIndexing) return this.all.indexOf(name)
      this.index = new Map()
      for (let id = 0; id < this.all.length; id++) this.index.set(this.all[id]!, id)
    }
    return this.index.get(name) ?? -1
  }

  intern(name: string): number {
    const id = this.find(name)
    if (id >= 0) return id
    this.index?.set(name, this.all.length)
    return this.all.push(name) - 1
  }

  at(id: number): string {
    return this.all[id]!
  }
}

/** A column with room for `size` entries: the same one, or a larger copy. */
export const grown = <A extends Uint8Array | Int32Array | Uint32Array | Float64Array>(column: A, size: number): A => {
  if (size <= column.length) return column
  const larger = new (column.constructor as new (length: number) => A)(Math.ceil(size * 1.25) + 256)
  larger.set(column)
  return larger
}
