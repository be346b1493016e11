// The rules of a small static site. Their service and their error show in their type, and so in that of the build.
import { FileSystem } from "@effect/platform"
import { Config, Context, Data, Effect, Schema } from "effect"
import { Action, Rule, Rules } from "mortise"

/** Turns a page's text into HTML. The application provides it. */
export class Markup extends Context.Tag("site/Markup")<Markup, { readonly toHtml: (text: string) => string }>() {}

export class Untitled extends Data.TaggedError("Untitled")<{ readonly page: string }> {}

// An embedded build cannot see the code that an action calls, so a new version is what says that it has changed.
const version = 1

const parse = Action.make("parse", {
  version,
  args: Schema.Struct({ page: Schema.String, title: Schema.String, body: Schema.String }),
  run: ({ page, title, body }) =>
    Effect.gen(function* () {
      const fs = yield* FileSystem.FileSystem
      const { toHtml } = yield* Markup
      const [, heading, text] = /^# (.+)\r?\n([\s\S]*)/.exec(yield* fs.readFileString(page)) ?? []
      if (heading === undefined || text === undefined) return yield* new Untitled({ page })
      yield* fs.writeFileString(title, toHtml(heading))
      yield* fs.writeFileString(body, toHtml(text))
    })
})

// It declares no inputs: the files and the Config key that it reads become its dependencies.
const layOut = Action.make("lay out", {
  version,
  args: Schema.Struct({ name: Schema.String, all: Schema.Array(Schema.String), to: Schema.String }),
  run: ({ name, all, to }) =>
    Effect.gen(function* () {
      const fs = yield* FileSystem.FileSystem
      const link = (other: string) =>
        Effect.map(
          fs.readFileString(`out/parts/${other}.title`),
          (title) => `<a href="${encodeURIComponent(other)}.html">${title}</a>`
        )
      const holes = {
        owner: (yield* Markup).toHtml(yield* Config.string("OWNER").pipe(Config.withDefault("nobody"))),
        menu: (yield* Effect.forEach(all, link)).join(" "),
        body: yield* fs.readFileString(`out/parts/${name}.body`)
      }
      const layout = yield* fs.readFileString("layout.html")
      yield* fs.writeFileString(
        to,
        layout.replace(/\$(owner|menu|body)\b/g, (_, key: keyof typeof holes) => holes[key])
      )
    })
})

export const site = Rules.make(
  "site",
  Effect.gen(function* () {
    const pages = yield* Rules.glob("pages/*.txt")
    const all = pages.map((page) => page.stem)
    for (const { path: page, stem: name } of pages) {
      const [title, body, to] = [`out/parts/${name}.title`, `out/parts/${name}.body`, `out/site/${name}.html`]
      yield* Rules.add(`parse ${name}`, Rule.make({ run: parse({ page, title, body }), outputs: [title, body] }))
      yield* Rules.add(`lay out ${name}`, Rule.make({ run: layOut({ name, all, to }), outputs: [to] }))
    }
  })
)
