// A card for each drive, with its throughput over the last minute.
import { cartridgeTile } from "./cartridges.js";
import { askForScenario } from "./dialogs.js";
import { badge, button, byId, facts, formatSize, make, show } from "./dom.js";
import { unitBadges } from "./library.js";

/** @typedef {import("./api.js").Drive} Drive */
/** @typedef {{time: number, written: number, read: number}} Sample */

const WINDOW_MS = 60_000;
const SVG = "http://www.w3.org/2000/svg";

/** By "library/drive": the last byte counters, and the rates so far. */
const histories = /** @type {Map<string, {last: Sample, rates: Sample[]}>} */ (new Map());

/** @type {(status: import("./api.js").Status) => void} */
export function noteThroughput({ server: { time }, libraries }) {
  for (const library of libraries) {
    for (const drive of library.drives) {
      const key = `${library.name}/${drive.name}`;
      const now = { time, written: drive.bytes_written, read: drive.bytes_read };
      const { last, rates } = histories.get(key) ?? { last: now, rates: [] };
      const seconds = (time - last.time) / 1000;
      // A refresh right after a click would give a rate that means nothing.
      if (last !== now && seconds < 0.5) continue;
      if (seconds > 0) {
        const rate = (/** @type {"written" | "read"} */ way) => Math.max(now[way] - last[way], 0) / seconds;
        rates.push({ time, written: rate("written"), read: rate("read") });
      }
      histories.set(key, { last: now, rates: rates.filter((rate) => rate.time > time - WINDOW_MS) });
    }
  }
}

/** @type {(rates: Sample[]) => Element[]} */
function plot(rates) {
  const latest = rates.at(-1) ?? { time: 0, written: 0, read: 0 };
  const peak = Math.max(1e6, ...rates.flatMap((rate) => [rate.written, rate.read]));
  const x = (/** @type {Sample} */ rate) => 100 - ((latest.time - rate.time) / WINDOW_MS) * 100;
  const svg = document.createElementNS(SVG, "svg");
  const legend = make("div", "row");

  svg.setAttribute("viewBox", "0 0 100 100");
  svg.setAttribute("preserveAspectRatio", "none");
  for (const way of /** @type {const} */ (["written", "read"])) {
    const area = document.createElementNS(SVG, "polygon");
    const points = rates.map((rate) => `${x(rate)},${102 - (rate[way] / peak) * 70}`);
    area.setAttribute("class", way);
    area.setAttribute("points", [`${x(rates[0] ?? latest)},105`, ...points, "101,105"].join(" "));
    svg.append(area);
    legend.append(make("span", way, `${way === "read" ? "Read" : "Write"} ${formatSize(latest[way])}/s`));
  }
  return [svg, legend];
}

/** @type {(drive: Drive) => import("./dom.js").Child[]} */
function stateBadges(drive) {
  const isIdle = drive.activity === "idle";
  const tone = !isIdle ? "busy" : drive.state === "ready" ? "good" : "";
  return [
    badge(isIdle ? drive.state : drive.activity, tone),
    drive.failed && badge("failed", "error"),
    drive.offline && badge("offline", "warning"),
    drive.needs_cleaning && badge("needs cleaning", "warning"),
    drive.recalling && badge("recalling", "busy"),
    drive.encrypting && badge("encrypting"),
    ...unitBadges(drive),
  ];
}

/** @type {(library: string, drive: Drive) => HTMLElement} */
function emptyCard(library, drive) {
  const fault = button("Fault…", () => askForScenario(library, drive.name));
  const head = make("div", "card-head", make("h3", "", drive.name), make("span", "row"), fault);
  const bay = make("div", "bay", make("div", "held"), make("div", "position"));
  return make("article", "card drive", head, make("p", "quiet"), bay, make("div", "plot"));
}

/** @type {(card: Element, library: string, drive: Drive) => void} */
function updateCard(card, library, drive) {
  const part = (/** @type {string} */ selector) => /** @type {Element} */ (card.querySelector(selector));
  const { cartridge } = drive;
  const rates = histories.get(`${library}/${drive.name}`)?.rates ?? [];
  const isReady = drive.state === "ready";
  const number = (/** @type {number} */ value) => (isReady ? value.toLocaleString() : "–");

  part(".card-head .row").replaceChildren(make("span", "row", ...stateBadges(drive)));
  part(".quiet").textContent = `${drive.vendor} ${drive.product} · ${drive.serial} · LUN ${drive.lun}`;
  show(part(".held"), cartridge, () => [
    cartridge ? cartridgeTile(cartridge, drive.name, cartridge.medium) : make("div", "slot", "empty"),
  ]);
  part(".position").replaceChildren(
    facts({ Partition: number(drive.partition), File: number(drive.file), Block: number(drive.block) }),
  );
  part(".plot").replaceChildren(...plot(rates));
}

/** @type {(library: import("./api.js").Library) => void} */
export function showDrives({ name, drives }) {
  const section = byId("drives");
  show(section, [name, drives.length], () => drives.map((drive) => emptyCard(name, drive)));
  drives.forEach((drive, index) => updateCard(section.children[index], name, drive));
}
