/** Build scripts for the tests of the program. */

/** A script around the body of its generator. The body's first line is the script's third. */
export const script = (body: string): string =>
  `import { FileSystem } from "@effect/platform"; import { Config, Context, Data, Effect, Layer, Schema } from "effect"
import { Action, cmd, input, output, Rule, Rules, sh, Variable } from "mortise"
export default Rules.make("t", Effect.gen(function* () {${body}
}))`

/** A command that waits for a line on the pipe `<name>.gate`, runs that line, and writes `out/<name>`. */
export const gate = (name: string): string =>
  `sh\`read line < ${name}.gate; eval "$line" && : > \${output("out/${name}")}\``

/** Names that mean something to HTML, JSON, DOT, Mermaid, a terminal or `String.replace`. */
export const hostileNames: ReadonlyArray<string> = [
  `</script><img src=x onerror="document.title='taken'">`,
  "<!-- <script>",
  `"]; n0 -> n1 [label="\\`,
  "\\N \\l &amp; &#65; #35; $& $'",
  "`**bold**` $$x^2$$ fa:fa-car %%{init: {}}%%",
  "1. end --> direction TB",
  "__proto__",
  "漢字 😀 \u202egnp.exe"
]
