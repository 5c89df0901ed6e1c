// The server's JSON interface, and the parts of its answers that the page uses.

/**
 * @typedef {{barcode: string, medium: string, kind: string, capacity: number, used: number,
 *   protected: boolean, evicted: boolean, damaged: boolean}} Cartridge
 * @typedef {{name: string, target: ?string, lun: number, vendor: string, product: string,
 *   serial: string, prevented_by: ?string, tapealerts: number[],
 *   reservation: {kind: ?string, holder: ?string}}} Unit
 * @typedef {Unit & {state: string, activity: string, cartridge: ?Cartridge, partition: number,
 *   file: number, block: number, bytes_written: number, bytes_read: number, encrypting: boolean,
 *   recalling: boolean, needs_cleaning: boolean, offline: boolean, failed: boolean}} Drive
 * @typedef {{name: string, type: string, number: number, source: ?string, unreadable: boolean,
 *   absent: boolean, cartridge: Cartridge}} Holding
 * @typedef {Unit & {model: string, version: string, state: string, actions: string[],
 *   offline: boolean, door_open: boolean, port_open: boolean, temperature: ?string,
 *   magazines: boolean[], shape: Record<string, {count: number, full: number}>, drives: Drive[],
 *   elements: Holding[]}} Library
 * @typedef {{initiator: string, address: string, target: string, chap_user: ?string, since: number,
 *   header_digest: boolean, data_digest: boolean, bytes_received: number, bytes_sent: number}} Host
 * @typedef {{server: {version: string, started: number, time: number, portals: string[]},
 *   libraries: Library[], hosts: Host[]}} Status
 * @typedef {{id: number, library: string, device: string, description: string}} Fault
 * @typedef {{name: string, device: string, takes: string[], summary: string}} Scenario
 * @typedef {{number: number, time: number, level: string, text: string}} LogLine
 */

/** @type {(path: string, body: object, signal?: AbortSignal) => Promise<Response>} */
export async function post(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body), signal });
  if (response.ok) return response;
  if (response.status === 401) location.reload();
  const isJson = response.headers.get("Content-Type") === "application/json";
  throw new Error(isJson ? (await response.json()).error.message : await response.text());
}

/** @type {(command: string, members?: object) => Promise<any>} */
export async function call(command, members = {}) {
  return (await (await post("api", { command, ...members })).json()).result;
}

/** A command that changes something: the page then refreshes at once. @type {typeof call} */
export async function change(command, members) {
  try {
    return await call(command, members);
  } finally {
    dispatchEvent(new Event("changed"));
  }
}

/** @type {(library: Library, action: string, ...words: string[]) => Promise<unknown>} */
export function panel(library, action, ...words) {
  return change("panel", { library: library.name, action, arguments: words });
}
