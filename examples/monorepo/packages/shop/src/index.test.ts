import assert from "node:assert/strict"
import { test } from "node:test"
import { receipt } from "./index.js"

test("adds the prices up", () => {
  assert.equal(receipt([150, 275], "EUR"), "2 items, €4.25")
})
