import { type Currency, format } from "@acme/money"

export const receipt = (prices: ReadonlyArray<number>, currency: Currency): string => {
  const total = prices.reduce((sum, price) => sum + price, 0)
  return `${prices.length} items, ${format(total, currency)}`
}
