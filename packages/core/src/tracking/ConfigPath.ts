/** The path by which a flat ConfigProvider knows a key. One such as `ConfigProvider.nested` has keys rewritten first. */
import type { PathPatch } from "effect/ConfigProviderPathPatch"

export const patched = (path: ReadonlyArray<string>, patch: PathPatch): ReadonlyArray<string> => {
  switch (patch._tag) {
    case "AndThen":
      return patched(patched(path, patch.first), patch.second)
    case "MapName":
      return path.map((name) => patch.f(name))
    case "Nested":
      return [patch.name, ...path]
    case "Unnested":
      return path[0] === patch.name ? path.slice(1) : path
    default:
      return path
  }
}
