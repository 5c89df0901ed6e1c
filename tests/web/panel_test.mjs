// The panel as a person uses it, against the real server. The steps build on one another.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { Browser } from "./browser.mjs";

const { TAPEYARD, TAPEBENCH, SCREENSHOTS } = process.env;
const TARGET = "iqn.2026-12.local.tapeyard:main";
const MARKUP = "iqn.2026-12.test:<img/src=x/onerror=alert(1)>";
const CONFIG = `[server]
listen = 127.0.0.1:0
web = 127.0.0.1:0
[library main]
slots = 21
tapes = 12
tape_capacity = 500M
[library big]
slots = 5000
tapes = 300
barcode_prefix = BG
`;

const directory = mkdtempSync(`${tmpdir()}/tapeyard-web-`);
const options = ["-c", `${directory}/tapeyard.conf`, "--data-dir", `${directory}/data`];
const tapeyard = (...words) => execFileSync(TAPEYARD, [...words, ...options], { encoding: "utf8" });
const tape = (barcode) => JSON.parse(tapeyard("tape", "list", "--json")).cartridges.find((it) => it.barcode === barcode);
const screenshot = (name) => SCREENSHOTS && browser.screenshot(`${SCREENSHOTS}/${name}.png`);
const browser = new Browser();
let server, portal, page;

async function startServer() {
  writeFileSync(`${directory}/tapeyard.conf`, CONFIG);
  server = spawn(TAPEYARD, ["serve", ...options], { stdio: ["ignore", "pipe", "ignore"] });
  let greeting = "";
  for await (const text of server.stdout) if ((greeting += text).endsWith("ready\n")) break;
  [, portal] = greeting.match(/listening on (\S+)/);
  [, page] = greeting.match(/web panel at (\S+)/);
}

async function stream(lun, mebibytes) {
  const client = spawn(TAPEBENCH, ["--mib", mebibytes, "stream", portal, TARGET, lun], { stdio: "ignore" });
  assert.deepEqual(await once(client, "exit"), [0, null]);
}

/** One Login Request, straight to the full feature phase. */
async function logIn(name) {
  const keys = Buffer.from(`InitiatorName=${name}\0TargetName=${TARGET}\0SessionType=Normal\0`);
  const request = Buffer.alloc(48 + Math.ceil(keys.length / 4) * 4);
  request.set([0x43, 0x87, 0, 0, 0, 0, 0, keys.length, 0x80]);
  keys.copy(request, 48);
  const socket = connect(Number(portal.split(":")[1]), "127.0.0.1");
  socket.write(request);
  assert.equal((await once(socket, "data"))[0].readUInt16BE(36), 0);
  return socket;
}

const steps = {
  async "the page asks for the token"() {
    await browser.send("Page.navigate", { url: page });
    await browser.fill("#token", readFileSync(`${directory}/data/web-token`, "utf8").trim());
    await browser.click("form", "Open the panel");
    await browser.sees("#slot-count", "12 of 21 full");
    assert.equal(await browser.run(() => location.href), page);
  },

  async "a cartridge moves into a drive"() {
    await browser.click("#slots", "TY0001L8");
    await browser.click("dialog", "Move");
    await browser.sees("#drives", "TY0001L8");
    assert.equal(tape("TY0001L8").place, "drive1");
  },

  async "new cartridges are made, and a wrong form says why"() {
    await browser.click("#actions", "New cartridges");
    await browser.fill("dialog [name=capacity]", "plenty");
    await browser.click("dialog", "Create");
    await browser.sees("dialog .refusal", "plenty");
    await screenshot("form");
    await browser.fill("dialog [name=capacity]", "1 GB");
    await browser.fill("dialog [name=kind]", "WORM");
    await browser.click("dialog", "Create");
    await browser.sees("#slots", "WORM");
  },

  async "a cartridge goes to the shelf and comes back by a mail slot"() {
    await browser.click("#slots", "TY0012L8");
    await browser.click("dialog", "To the shelf");
    await browser.click("#shelf", "TY0012L8");
    await browser.click("dialog", "Insert");
    await browser.sees("#mailslots", "TY0012L8");
    assert.equal(tape("TY0012L8").place, "mailslot1");
  },

  async "the operator's buttons work"() {
    await browser.click("#actions", "Open door");
    await browser.sees("#identity", "door open");
    await browser.click("#actions", "Close door");
    await browser.sees("#identity", "ready");
  },

  async "a scenario starts and is cleared"() {
    await browser.click(".drive:nth-child(2)", "Fault");
    await browser.fill("dialog [name=scenario]", "drive-failure");
    await browser.click("dialog", "Start");
    await browser.sees(".drive:nth-child(2)", "failed");
    await browser.click("#faults", "Clear");
    await browser.until(() => !document.querySelector("#faults").textContent);
    assert.deepEqual(JSON.parse(tapeyard("fault", "list", "--json")).faults, []);
  },

  async "a host's name stays text"() {
    const socket = await logIn(MARKUP);
    await browser.sees("#hosts", MARKUP);
    await browser.sees("#events", MARKUP);
    assert.equal(await browser.run(() => document.querySelectorAll("main img").length), 0);
    socket.destroy();
  },

  async "streaming shows in the plot, the trace and the cartridge"() {
    await browser.click(".card-head", "Follow commands");
    await browser.sees("#trace", "Following");
    await stream("1", "32");
    await browser.sees("#trace", "main/drive1 WRITE(6)");
    await browser.sees(".drive", "33.6 MB");
    await browser.until(() => [...document.querySelector("polygon.written").points].some(({ y }) => y < 100));
    await browser.click(".card-head", "Stop");
  },

  async "a narrow window needs no scrolling sideways"() {
    await browser.resize(360, 1500);
    assert.equal(await browser.run(() => document.documentElement.scrollWidth), 360);
    await screenshot("narrow");
    await browser.resize(1320, 1000);
  },

  async "5,000 slots come a page at a time, and can be searched"() {
    await browser.click("nav", "big");
    await browser.sees("#slot-count", "300 of 5,000 full");
    assert.ok((await browser.run(() => document.querySelectorAll("#slots *").length)) < 1000);
    await browser.click("#pages", "Next");
    await browser.sees("#slots", "BG0121L8");
    await screenshot("big");
    await browser.fill("#search", "g0299");
    assert.equal(await browser.run(() => document.querySelector("#slots").textContent), "299blankBG0299L8");
  },

  async "the page says when the server has gone, and has thrown nothing"() {
    await browser.click(".card-head", "Follow commands");
    await browser.until(() => !document.querySelector("#trace").textContent.includes("WRITE"));
    server.kill();
    assert.deepEqual(await once(server, "exit"), [0, null]);
    await browser.until(() => !document.querySelector("#connection").hidden);
    assert.deepEqual(browser.problems, []);
  },
};

let passed = 0;
try {
  await Promise.all([startServer(), browser.open(`${directory}/profile`)]);
  await browser.resize(1320, 1000);
  for (const [name, step] of Object.entries(steps)) {
    await step();
    console.log(`ok    ${name}`);
    passed++;
  }
} catch (error) {
  console.log(`FAIL  ${Object.keys(steps)[passed]}\n${error.stack}\n${browser.problems.join("\n")}`);
  process.exitCode = 1;
}
server.kill("SIGKILL");
await browser.close();
rmSync(directory, { recursive: true, force: true, maxRetries: 5 });
console.log(`${passed} passed, ${process.exitCode ?? 0} failed`);
