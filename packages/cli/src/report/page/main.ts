/** The code of the report's page. It runs in a browser, and has its own tsconfig.json for that. */
import "./style.css"
import { element } from "./dom.js"
import { addressOf, chosen, data } from "./model.js"
import { failures, figures, heading, lists } from "./overview.js"
import { search } from "./search.js"
import { Timeline } from "./Timeline.js"

const follow = (): void => {
  const index = chosen()
  if (index === undefined) return
  timeline.outline(index)
  rules.show(index)
  document.getElementById("details")!.scrollIntoView({ block: "nearest" })
}

const timeline = new Timeline((index) => {
  location.hash = addressOf(index)
  follow()
})
const rules = search((found) => timeline.highlight(found))

document.title = `${data.project}: build report`
document.body.append(element("main", heading(), figures(), failures(), timeline.view, lists(), rules.view))
addEventListener("hashchange", follow)
// A search may have replaced the step that the address names, and a link to the same address changes nothing.
addEventListener("click", ({ target }) => {
  if ((target as Element).closest("a")?.hash === location.hash) follow()
})
follow()
