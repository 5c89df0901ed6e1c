// Polls the server once a second, and shows the library that the address names.
import { call } from "./api.js";
import { showCartridges } from "./cartridges.js";
import { byId, make, messageOf, show } from "./dom.js";
import { noteThroughput, showDrives } from "./drives.js";
import { showFaults, showLibrary } from "./library.js";
import { showEvents, showHosts } from "./tables.js";
import { traceLibrary } from "./trace.js";

const POLL_MS = 1000;
const EVENTS_KEPT = 200;

/** @type {import("./api.js").Status | undefined} */
let status;
/** @type {import("./api.js").Cartridge[]} */
let shelf = [];
/** @type {import("./api.js").LogLine[]} */
let events = [];
/** @type {import("./api.js").Fault[]} */
let faults = [];

/** The server leaves out the elements of a library whose version we know. */
async function fetchState() {
  const before = status?.libraries ?? [];
  /** @type {import("./api.js").Status} */
  const next = await call("status", { known: before.map((library) => library.version) });

  if (next.server.started !== status?.server.started) events = [];
  if (next.libraries.some((library) => library.elements))
    shelf = (await call("tape-list", { shelf: true })).cartridges;
  for (const library of next.libraries)
    library.elements ??= before.find((known) => known.version === library.version)?.elements ?? [];
  status = next;
  noteThroughput(status);

  const [news, armed] = await Promise.all([call("events", { after: events.at(-1)?.number }), call("fault-list")]);
  events = [...events, ...news.events].slice(-EVENTS_KEPT);
  faults = armed.faults;
}

function showState() {
  if (!status) return;
  const { server, libraries, hosts } = status;
  const names = libraries.map(({ name }) => name);
  const library = libraries.find(({ name }) => `#${name}` === location.hash) ?? libraries[0];

  byId("server").textContent = `${server.version} · iSCSI on ${server.portals.join(", ")}`;
  showEvents(events);
  if (!library) throw new Error("no library is in service");
  show(byId("libraries"), [names, library.name], () =>
    names.map((name) => make("a", { href: `#${name}`, ariaCurrent: name === library.name ? "page" : null }, name)),
  );
  showLibrary(library);
  showFaults(faults.filter((fault) => fault.library === library.name));
  showCartridges(library, shelf);
  showDrives(library);
  showHosts(library, hosts);
  traceLibrary(library.name);
}

async function refresh() {
  const banner = byId("connection");
  try {
    await fetchState();
    showState();
    banner.hidden = true;
  } catch (error) {
    banner.textContent = `What is shown may be out of date (${messageOf(error)}). Trying again.`;
    banner.hidden = false;
  }
}

let changed = false;
let wake = () => {};

addEventListener("hashchange", showState);
addEventListener("changed", () => {
  changed = true;
  wake();
});

for (;;) {
  changed = false;
  if (!document.hidden || !status) await refresh();
  if (!changed)
    await new Promise((resolve) => {
      wake = () => resolve(null);
      setTimeout(wake, POLL_MS);
    });
}
