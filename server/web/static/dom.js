// Building the page. Strings only ever become text nodes: many of them were chosen by hosts.

/** @typedef {Node | string | false | null | undefined} Child */

/** @type {(children: Child[]) => (Node | string)[]} */
const present = (children) => children.flatMap((child) => (child ? [child] : []));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Partial<HTMLElementTagNameMap[Tag]>} properties a string is the class
 * @param {Child[]} children
 */
export function make(tag, properties, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, typeof properties === "string" ? { className: properties } : properties);
  element.append(...present(children));
  return element;
}

/** @type {(id: string) => HTMLElement} */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/**
 * Rebuilds a part only when what it shows has changed, so that focus and clicks are not lost.
 * @type {(part: Element, facts: unknown, build: () => Child[]) => void}
 */
export function show(part, facts, build) {
  const key = JSON.stringify(facts);
  if (shown.get(part) === key) return;
  shown.set(part, key);
  part.replaceChildren(...present(build()));
}

/** @type {(error: unknown) => string} */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @type {(error: unknown) => void} */
export function toast(error) {
  const note = make("p", "", messageOf(error));
  byId("toasts").append(note);
  setTimeout(() => note.remove(), 7000);
}

/** @type {(label: string, action: () => unknown, className?: string) => HTMLButtonElement} */
export function button(label, action, className = "") {
  const onclick = () => Promise.resolve().then(action).catch(toast);
  return make("button", { type: "button", className, onclick }, label);
}

/** @type {(text: string, tone?: string) => HTMLElement} */
export const badge = (text, tone = "") => make("span", `badge ${tone}`, text);

/** @type {(text: string) => HTMLElement} */
export const quiet = (text) => make("p", "quiet", text);

/** @type {(pairs: Record<string, string>) => HTMLElement} */
export function facts(pairs) {
  const items = Object.entries(pairs).map(([name, value]) =>
    make("div", "", make("dt", "", name), make("dd", "", value)),
  );
  return make("dl", "facts", ...items);
}

/** @type {(bytes: number) => string} */
export function formatSize(bytes) {
  const step = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 5);
  const value = bytes / 1000 ** step;
  return `${value.toFixed(step && value < 100 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB", "PB"][step]}`;
}

/** @type {(time: number) => string} */
export const formatTime = (time) => new Date(time).toLocaleTimeString([], { hour12: false });

/** "open-door" becomes "Open door". @type {(name: string) => string} */
export const inWords = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("-", " ");
