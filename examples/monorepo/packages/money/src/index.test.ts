import assert from "node:assert/strict"
import { test } from "node:test"
import { format } from "./index.js"

test("shows as many decimals as the currency has", () => {
  assert.equal(format(1250, "EUR"), "€12.50")
  assert.equal(format(1250, "JPY"), "¥1250")
})
