/** Puts a report's data and the page's code into one file. Users' text is only in the data, which is never parsed as HTML. */
import { createHash } from "node:crypto"
import type { Data } from "./data.js"

/** The folder `page`, bundled. `scripts/build.mjs` puts it here. */
declare const bundledPage: { readonly script: string; readonly style: string }

const allow = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`

export const html = (data: Data): string => {
  const { script, style } = bundledPage
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${allow(script)}; style-src ${allow(style)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Build report</title>
<style>${style}</style>
<body>
<noscript>This report needs JavaScript.</noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>
<script>${script}</script>
</html>
`
}
