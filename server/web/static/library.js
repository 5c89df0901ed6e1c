// The library as a whole: its name and state, the operator's buttons, and its faults.
import { change, panel } from "./api.js";
import { askForCartridges, askForScenario, askForTemperature } from "./dialogs.js";
import { badge, button, byId, inWords, make, quiet, show } from "./dom.js";

/** @typedef {import("./api.js").Library} Library */

/** @type {(unit: import("./api.js").Unit) => import("./dom.js").Child[]} */
export const unitBadges = ({ reservation, prevented_by, tapealerts }) => [
  reservation.kind && badge("reserved"),
  prevented_by && badge("locked"),
  tapealerts.length > 0 && badge(`TapeAlert ${tapealerts.join(", ")}`, "warning"),
];

/** The panel's actions that make sense now, as [label, action, argument]. */
function possibleActions(/** @type {Library} */ library) {
  const toggles = [
    library.offline ? "online" : "offline",
    library.door_open ? "close-door" : "open-door",
    library.port_open ? "close-port" : "open-port",
    "power-cycle",
  ];
  const magazines = library.magazines.map((isIn, index) => {
    const [verb, side] = [isIn ? "remove" : "insert", index ? "right" : "left"];
    return [`${inWords(verb)} ${side} magazine`, `${verb}-magazine`, side];
  });
  const all = [...toggles.map((action) => [inWords(action), action]), ...magazines];
  return all.filter(([, action]) => library.actions.includes(action));
}

/** @type {(library: Library) => void} */
export function showLibrary(library) {
  const { name, state, temperature } = library;
  const tone = { ready: "good", moving: "busy", scanning: "busy", jammed: "error" }[state] ?? "warning";
  const about = `${library.vendor} ${library.product} · ${library.model} · ${library.target}`;
  const actions = possibleActions(library);
  const flags = [library.reservation, library.prevented_by, library.tapealerts];

  show(byId("identity"), [name, state, temperature, about, flags], () => [
    make("div", "row", make("h1", "", name), badge(state.replace("-", " "), tone), ...unitBadges(library),
      temperature && temperature !== "ok" && badge(`temperature ${temperature}`, "error")),
    quiet(about),
  ]);
  show(byId("actions"), [name, actions], () => [
    button("New cartridges…", () => askForCartridges(library), "primary"),
    ...actions.map(([label, action, ...words]) => button(label, () => panel(library, action, ...words))),
    library.actions.includes("temperature") && button("Temperature…", () => askForTemperature(library)),
    button("Fault…", () => askForScenario(name, "changer")),
  ]);
}

/** @type {(faults: import("./api.js").Fault[]) => void} */
export function showFaults(faults) {
  show(byId("faults"), faults.map(({ id, description }) => [id, description]), () =>
    faults.map(({ id, device, description }) =>
      make("div", "fault", make("strong", "", device), make("span", "", description),
        button("Clear", () => change("fault-clear", { id }))),
    ),
  );
}
