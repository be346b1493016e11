import { utimesSync } from "node:fs"
import { describe, expect, it } from "vitest"
import { missing } from "../support/programs.js"
import { project } from "../support/project.js"

describe.skipIf(missing("gcc", "ar"))("the C example", () => {
  it("builds a working program, and reruns exactly what each edit calls for", async () => {
    const c = project({ from: "examples/c", env: { CC: undefined, CFLAGS: undefined, VERSION: undefined } })
    const compiles = ["cc lib/max.c", "cc lib/mean.c", "cc src/main.c"]
    const afterCompiles = ["cc lib/max.c", "cc lib/mean.c", "archive", "cc src/main.c", "link"]
    expect(await c.ran()).toEqual(["version.h", ...afterCompiles])
    expect(await c.succeed("out/stats", "1", "2", "6")).toBe("mean 3, max 6\n")
    expect(await c.ran()).toEqual([])

    for (const file of ["src/main.c", "include/stats.h", "build.ts"]) utimesSync(c.path(file), new Date(), new Date())
    expect(await c.ran()).toEqual([])

    c.edit("src/main.c", "int main", "/* A remark. */\nint main")
    expect(await c.ran()).toEqual(["cc src/main.c"])

    c.edit("include/stats.h", "#endif", "double stats_min(const double *values, int count);\n#endif")
    expect(await c.ran()).toEqual(compiles)
    c.edit("src/version.h.in", "@VERSION@", "v@VERSION@")
    expect(await c.ran()).toEqual(["version.h", "cc src/main.c", "link"])

    expect(await c.ran("VERSION=2")).toEqual(["version.h", "cc src/main.c", "link"])
    expect(await c.succeed("out/stats")).toBe("stats v2\n")
    expect(await c.ran("VERSION=2", "CFLAGS=-O0")).toEqual(afterCompiles)
    expect(await c.ran()).toEqual(["version.h", ...afterCompiles])

    c.write("lib/zero.c", "int stats_zero(void) { return 0; }\n")
    expect(await c.ran()).toEqual(["cc lib/zero.c", "archive", "link"])

    c.remove("out/lib/mean.o")
    expect(await c.ran()).toEqual(["cc lib/mean.c"])
  })
})
