/** Makes elements. A string is always a text node, so nothing that a user named can become markup. */

export type Child = Node | string | false | undefined

/** `element("p.note", "text")` */
export const element = (selector: string, ...children: ReadonlyArray<Child>): HTMLElement => {
  const [tag, ...classes] = selector.split(".")
  const made = document.createElement(tag!)
  made.classList.add(...classes)
  made.append(...children.filter((child) => child !== false && child !== undefined))
  return made
}

export const button = (label: string, onClick: () => void): HTMLElement =>
  Object.assign(element("button", label), { onclick: onClick })

export const section = (id: string, heading: string, ...children: ReadonlyArray<Child>): HTMLElement =>
  Object.assign(element("section", element("h2", heading), ...children), { id })

export const number = (amount: number): string => amount.toLocaleString("en")

/** A list that shows its first items, and more on request. That is what keeps the page quick at any size. */
export const paged = <A>(items: ReadonlyArray<A>, first: number, show: (item: A) => Child): HTMLElement => {
  const list = element("ul")
  const extend = (by: number): void => {
    const shown = list.childElementCount
    list.append(...items.slice(shown, shown + by).map((item) => element("li", show(item))))
    const left = items.length - list.childElementCount
    if (left === 0) more.remove()
    else more.textContent = `Show more (${number(left)} left)`
  }
  const more = button("", () => extend(200))
  const whole = element("div.paged", list, more)
  extend(first)
  return whole
}
