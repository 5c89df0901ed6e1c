// The forms: new cartridges, fault scenarios, and what can be done with one cartridge.
import { call, change, panel } from "./api.js";
import { button, byId, facts, formatSize, inWords, make, messageOf, quiet } from "./dom.js";

/** @typedef {import("./api.js").Library} Library */
/** @typedef {Record<string, (values: Record<string, string>) => Promise<unknown>>} Choices */

const dialog = /** @type {HTMLDialogElement} */ (byId("dialog"));

/**
 * Each choice is a button, the first the default. A refusal is shown in the form, which stays open.
 * @type {(title: string, content: import("./dom.js").Child[], choices: Choices) => void}
 */
function ask(title, content, choices) {
  const refusal = make("p", "refusal");
  const buttons = Object.keys(choices).map((label, index) =>
    make("button", { value: label, className: index ? "" : "primary" }, label),
  );
  const row = make("div", "buttons", ...buttons, button("Close", () => dialog.close()));
  const form = make("form", "", make("h2", "", title), ...content, refusal, row);

  form.onsubmit = async (event) => {
    event.preventDefault();
    const chosen = /** @type {HTMLButtonElement} */ (event.submitter);
    const filled = [...form.querySelectorAll("input"), ...form.querySelectorAll("select")];
    const values = filled.filter((input) => input.value).map((input) => [input.name, input.value.trim()]);
    chosen.disabled = true;
    try {
      await choices[chosen.value](Object.fromEntries(values));
      dialog.close();
    } catch (error) {
      refusal.textContent = messageOf(error);
      chosen.disabled = false;
    }
  };
  dialog.replaceChildren(form);
  dialog.showModal();
}

/** @type {(label: string, name: string, placeholder: string, value?: string) => HTMLElement} */
const field = (label, name, placeholder, value = "") =>
  make("label", "", label, make("input", { name, placeholder, value, autocomplete: "off" }));

/** @type {(name: string, values: string[]) => HTMLSelectElement} */
const menu = (name, values) =>
  make("select", { name }, ...values.map((value) => make("option", { value }, inWords(value))));

/** @type {(library: Library) => void} */
export function askForCartridges(library) {
  const content = [
    field("How many", "count", "1"),
    field("Or their barcodes", "barcodes", "The next in the series"),
    field("Capacity", "capacity", "The generation's own, or such as 10 GB"),
    make("label", "", "Kind", menu("kind", ["data", "WORM", "cleaning"])),
  ];
  ask("New cartridges", content, {
    Create: ({ count, barcodes, capacity, kind }) =>
      change("tape-create", {
        library: library.name,
        barcodes: barcodes?.split(/[\s,]+/),
        count: count ?? (barcodes ? null : 1),
        capacity,
        worm: kind === "WORM",
        cleaning: kind === "cleaning",
      }),
  });
}

/** @type {Record<string, [string, string]>} */
const scenarioFields = {
  barcode: ["Barcode", "Any cartridge"],
  block: ["First block", "Such as 100"],
  blocks: ["Blocks", "1"],
  bytes: ["After", "Such as 50 MB"],
};

/** @type {(library: string, device: string) => Promise<void>} */
export async function askForScenario(library, device) {
  /** @type {import("./api.js").Scenario[]} */
  const all = (await call("scenarios")).scenarios;
  const scenarios = all.filter((scenario) => device.startsWith(scenario.device));
  const choice = menu("scenario", scenarios.map((scenario) => scenario.name));
  const details = make("div", "fields");
  const showDetails = () => {
    const { summary, takes } = scenarios[choice.selectedIndex];
    const fields = takes.map((name) => field(scenarioFields[name][0], name, scenarioFields[name][1]));
    details.replaceChildren(quiet(`${summary[0].toUpperCase()}${summary.slice(1)}.`), ...fields);
  };

  choice.onchange = showDetails;
  showDetails();
  ask(`A fault in ${device}`, [make("label", "", "Scenario", choice), details], {
    Start: (values) => change("fault-add", { library, device, ...values }),
  });
}

/** @type {(library: Library) => void} */
export function askForTemperature(library) {
  ask("Temperature", [make("label", "", "The sensor reads", menu("level", ["ok", "warning", "over"]))], {
    Set: ({ level }) => panel(library, "temperature", level),
  });
}

/** Where it came from, else the first free drive, else the first free slot. */
function likelyDestination(/** @type {Library} */ library, /** @type {string} */ place) {
  const taken = new Set(library.elements.map((holding) => holding.name));
  const source = library.elements.find((holding) => holding.name === place)?.source;
  const slots = Array.from({ length: library.shape.slot.count }, (_, index) => `slot${index + 1}`);
  const drives = library.drives.map((drive) => drive.name);
  const candidates = place.startsWith("slot") ? [...drives, ...slots] : [source ?? slots[0], ...slots];
  return candidates.find((name) => !taken.has(name)) ?? "";
}

/** @type {(library: Library, cartridge: import("./api.js").Cartridge, place: string) => void} */
export function askAboutCartridge(library, cartridge, place) {
  const { barcode } = cartridge;
  const onShelf = place === "shelf";
  /** @type {Choices} */
  const choices = {};

  if (onShelf) choices[`Insert into ${library.name}`] = () => panel(library, "insert", barcode);
  else choices.Move = ({ to }) => panel(library, "move", place, to ?? "");
  if (!onShelf && !place.startsWith("drive")) choices["To the shelf"] = () => panel(library, "remove", barcode);
  choices[cartridge.protected ? "Unprotect" : "Protect"] = () =>
    change(cartridge.protected ? "tape-unprotect" : "tape-protect", { barcode });

  const about = facts({
    Place: place,
    Medium: `${cartridge.medium} ${cartridge.kind}`,
    Used: `${formatSize(cartridge.used)} of ${formatSize(cartridge.capacity)}`,
  });
  const to = !onShelf && field("Move to", "to", "slot3, mailslot1 or drive2", likelyDestination(library, place));
  ask(barcode, [about, to], choices);
}
