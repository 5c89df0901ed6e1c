// Cartridges in slots, in mail slots and on the shelf. A large library is shown a page at a time.
import { askAboutCartridge } from "./dialogs.js";
import { button, byId, formatSize, make, quiet, show } from "./dom.js";

/** @typedef {import("./api.js").Library} Library */
/** @typedef {import("./api.js").Cartridge} Cartridge */
/** @typedef {import("./api.js").Holding} Holding */

const PAGE_SIZE = 120;
const SHELF_SHOWN = 40;
const search = /** @type {HTMLInputElement} */ (byId("search"));

/** What is on show. @type {Library} */
let library;
/** @type {Cartridge[]} */
let shelf = [];
let page = 0;

/** @type {(cartridge: Cartridge, holding?: Holding) => string} */
function remark(cartridge, holding) {
  if (cartridge.damaged) return "damaged";
  if (holding?.unreadable) return "unreadable";
  if (cartridge.evicted) return "in the vault";
  if (cartridge.kind === "cleaning") return "cleaning";
  const marks = [cartridge.kind === "worm" && "WORM", cartridge.protected && "locked"].filter(Boolean);
  return [...marks, cartridge.used ? formatSize(cartridge.used) : "blank"].slice(0, 2).join(" ");
}

/** @type {(cartridge: Cartridge, place: string, label: string, holding?: Holding) => HTMLElement} */
export function cartridgeTile(cartridge, place, label, holding) {
  const fraction = cartridge.capacity ? cartridge.used / cartridge.capacity : 0;
  const level = make("span", fraction > 0.9 ? "nearly-full" : "");
  const looks = [cartridge.kind, cartridge.damaged && "damaged", (cartridge.evicted || holding?.absent) && "away"];
  const tile = button("", () => askAboutCartridge(library, cartridge, place), "cartridge");

  level.style.width = `${cartridge.used ? Math.max(fraction * 100, 2) : 0}%`;
  tile.classList.add(...looks.flatMap((look) => (look ? [look] : [])));
  tile.title = `${cartridge.barcode}: ${formatSize(cartridge.used)} of ${formatSize(cartridge.capacity)}`;
  tile.append(
    make("span", "line", make("span", "", label), make("span", "", remark(cartridge, holding))),
    make("span", "barcode", cartridge.barcode),
    make("span", "fill", level),
  );
  return tile;
}

/** @type {(cartridge: Cartridge) => boolean} */
const isSought = (cartridge) => cartridge.barcode.includes(search.value.trim().toUpperCase());

/** @type {(type: string, numbers: number[]) => HTMLElement[]} */
function tiles(type, numbers) {
  const held = new Map(library.elements.map((holding) => [holding.name, holding]));
  return numbers.map((number) => {
    const holding = held.get(`${type}${number}`);
    const label = type === "picker" ? "picker" : String(number);
    return holding ? cartridgeTile(holding.cartridge, holding.name, label, holding) : make("div", "slot", label);
  });
}

/** @type {(type: string) => number[]} */
const everyNumber = (type) => Array.from({ length: library.shape[type].count }, (_, index) => index + 1);

/** @type {(type: string) => number[]} */
const soughtNumbers = (type) =>
  library.elements
    .filter((holding) => holding.type === type && isSought(holding.cartridge))
    .map((holding) => holding.number);

/** @type {(number: number) => void} */
function turnTo(number) {
  page = number;
  showCartridges(library, shelf);
}

/** @type {(numbers: number[], pages: number) => HTMLElement[]} */
function pager(numbers, pages) {
  const previous = button("Previous", () => turnTo(page - 1));
  const next = button("Next", () => turnTo(page + 1));
  const choice = make("select", { ariaLabel: "Page", onchange: () => turnTo(choice.selectedIndex) });

  for (let at = 0; at < numbers.length; at += PAGE_SIZE)
    choice.append(make("option", "", `${numbers[at]} to ${numbers[Math.min(at + PAGE_SIZE, numbers.length) - 1]}`));
  choice.selectedIndex = page;
  previous.disabled = page === 0;
  next.disabled = page === pages - 1;
  return [previous, choice, next];
}

function showSlots() {
  const numbers = search.value.trim() ? soughtNumbers("slot") : everyNumber("slot");
  const pages = Math.ceil(numbers.length / PAGE_SIZE);
  const { count, full } = library.shape.slot;

  page = Math.max(Math.min(page, pages - 1), 0);
  const visible = numbers.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE);
  byId("slot-count").textContent = `${full.toLocaleString()} of ${count.toLocaleString()} full`;
  show(byId("slots"), [library.version, search.value, page], () => [
    ...tiles("picker", soughtNumbers("picker")),
    ...tiles("slot", visible),
    !numbers.length && quiet("No cartridge in a slot has such a barcode."),
  ]);
  show(byId("pages"), [numbers.length, visible, page], () => (pages > 1 ? pager(numbers, pages) : []));
}

/** @type {(shown: Library, shelved: Cartridge[]) => void} */
export function showCartridges(shown, shelved) {
  library = shown;
  shelf = shelved;
  showSlots();
  byId("mail").hidden = !library.shape.mailslot.count;
  show(byId("mailslots"), library.version, () => tiles("mailslot", everyNumber("mailslot")));

  const sought = shelf.filter(isSought);
  show(byId("shelf"), [sought.length, sought.slice(0, SHELF_SHOWN)], () => [
    ...sought.slice(0, SHELF_SHOWN).map((cartridge) => cartridgeTile(cartridge, "shelf", cartridge.medium)),
    sought.length > SHELF_SHOWN && quiet(`${sought.length - SHELF_SHOWN} more: find one by its barcode.`),
    !sought.length && quiet("Nothing here."),
  ]);
}

search.oninput = () => library && turnTo(0);
