// Commands as they end, the latest first. The server traces only while somebody follows.
import { post } from "./api.js";
import { byId, make, quiet, toast } from "./dom.js";

/** @typedef {{line?: string, status?: string, dropped?: number}} Item */

const LINES_KEPT = 300;
const failuresOnly = /** @type {HTMLInputElement} */ (byId("failures"));

/** @type {?AbortController} */
let following = null;
let library = "";

/** @type {(items: Item[]) => void} */
function addLines(items) {
  const view = byId("trace");
  const lines = items.slice(-LINES_KEPT).map(({ line, status, dropped }) =>
    make("div", status === "GOOD" ? "" : "warning", line ?? `${dropped} commands went by too fast to show`),
  );
  view.prepend(...lines.reverse());
  while (view.children.length > LINES_KEPT) view.lastElementChild?.remove();
}

/** @type {(signal: AbortSignal) => Promise<void>} */
async function readTrace(signal) {
  const response = await post("api/trace", { library, failures: failuresOnly.checked }, signal);
  const reader = /** @type {ReadableStream} */ (response.body).pipeThrough(new TextDecoderStream()).getReader();

  byId("trace").replaceChildren(quiet("Following from here."));
  for (let rest = "", piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop() ?? "";
    addLines(lines.filter(Boolean).map((line) => JSON.parse(line)));
  }
}

/** @type {(wanted: boolean) => void} */
function follow(wanted) {
  following?.abort();
  following = wanted ? new AbortController() : null;
  byId("follow").textContent = wanted ? "Stop" : "Follow commands";
  if (!following) return;

  const { signal } = following;
  readTrace(signal)
    .catch((error) => signal.aborted || toast(error))
    .finally(() => signal.aborted || follow(false));
}

/** @type {(name: string) => void} */
export function traceLibrary(name) {
  if (name === library) return;
  library = name;
  follow(following !== null);
}

byId("follow").onclick = () => follow(following === null);
failuresOnly.onchange = () => follow(following !== null);
