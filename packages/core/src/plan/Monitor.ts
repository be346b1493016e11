/** A monitor names something that a computation of rules looked at, and so what would make its result stale. */

/** What is watched about a file. */
export type FileKind = "exists" | "modified" | "hashed" | "absent"

/** What is watched about a directory. `listed` is the names in it, apart from those that rules build. */
export type DirectoryKind = "exists" | "modified" | "listed" | "absent"

/** Something that a stored Plan depends on. With `glob`, `path` is a pattern, and the set of matches is watched too. */
export type Monitor =
  | { readonly _tag: "File"; readonly kind: FileKind; readonly path: string; readonly glob?: boolean }
  | { readonly _tag: "Directory"; readonly kind: DirectoryKind; readonly path: string; readonly glob?: boolean }
  /** Whether the path is a symbolic link, and to what. */
  | { readonly _tag: "Link"; readonly path: string }
  /** A Config key, or with `children` the names below it. */
  | { readonly _tag: "Config"; readonly path: ReadonlyArray<string>; readonly children?: boolean }
  /** Fires every time. */
  | { readonly _tag: "Volatile"; readonly reason: string }
