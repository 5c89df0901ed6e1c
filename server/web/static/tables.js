// The hosts that are logged in, and the server's recent events.
import { byId, formatSize, formatTime, make, quiet, show } from "./dom.js";

/** @typedef {import("./api.js").Host} Host */
/** @typedef {import("./api.js").Unit} Unit */

/** @type {(host: Host, units: Unit[]) => string} */
function holdings({ initiator, target }, units) {
  const held = units
    .filter((unit) => unit.target === target)
    .flatMap(({ name, reservation, prevented_by }) => [
      reservation.holder === initiator && `${name}: ${reservation.kind}`,
      prevented_by === initiator && `${name}: removal prevented`,
    ]);
  return held.filter(Boolean).join(", ") || "–";
}

/** @type {(host: Host) => string} */
function protection({ chap_user, header_digest, data_digest }) {
  const parts = [chap_user && `CHAP as ${chap_user}`, header_digest && "header digest", data_digest && "data digest"];
  return parts.filter(Boolean).join(", ") || "–";
}

/** @type {(library: import("./api.js").Library, hosts: Host[]) => void} */
export function showHosts(library, hosts) {
  const units = [{ ...library, name: "changer" }, ...library.drives];
  const titles = ["Initiator", "Address", "Since", "Security", "Holds", "Sent", "Received"];
  const rows = hosts
    .filter((host) => units.some((unit) => unit.target === host.target))
    .map((host) => [
      host.initiator,
      host.address,
      formatTime(host.since),
      protection(host),
      holdings(host, units),
      formatSize(host.bytes_received),
      formatSize(host.bytes_sent),
    ]);
  /** @type {(tag: "th" | "td", texts: string[]) => HTMLElement} */
  const line = (tag, texts) => make("tr", "", ...texts.map((text) => make(tag, "", text)));

  show(byId("hosts"), rows, () => [
    rows.length
      ? make("table", "", line("th", titles), ...rows.map((row) => line("td", row)))
      : quiet("No host is logged in."),
  ]);
}

/** @type {(events: import("./api.js").LogLine[]) => void} */
export function showEvents(events) {
  show(byId("events"), events.at(-1) ?? null, () => [
    ...events.map(({ time, level, text }) => make("div", level, `${formatTime(time)}  ${text}`)).reverse(),
    !events.length && quiet("Nothing has happened yet."),
  ]);
}
