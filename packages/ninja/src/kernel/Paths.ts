/** Ninja's view of paths: purely lexical, so `link/../x` is `x` whatever `link` is. */

const reducible = /(?:^|\/)\.\.?(?:\/|$)|\/\/|.\/$/

/** The one spelling under which Ninja knows a file. */
export const canonical = (path: string): string => {
  if (!reducible.test(path)) return path
  const parts: Array<string> = []
  for (const part of path.split("/")) {
    if (part === ".." && parts.length > 0 && parts.at(-1) !== "..") parts.pop()
    else if (part !== "" && part !== ".") parts.push(part)
  }
  return (path.startsWith("/") ? "/" : "") + parts.join("/") || "."
}

/** A path from the root, as the system needs it. */
export const absolute = (root: string, path: string): string => (path.startsWith("/") ? path : `${root}/${path}`)

/** The directory that holds a path, or "" if it has no slash. */
export const parent = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf("/")))

/** A path as it stands in `$in` and `$out`. Ninja quotes more than a shell needs, and commands must match its own. */
export const escape = (path: string): string => (/^[\w+./-]*$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`)
