// Headless Chromium, driven over its debugging pipe.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const flags = [
  "--headless",
  "--remote-debugging-pipe",
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--no-proxy-server",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--hide-scrollbars",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  // Chromium refuses to run its sandbox as root.
  ...(process.getuid() === 0 ? ["--no-sandbox"] : []),
];

export class Browser {
  /** What the page threw, or was forbidden by its content policy. */
  problems = [];
  #pending = new Map();
  #lastId = 0;
  #session;
  #process;

  async open(profile) {
    const stdio = ["ignore", "ignore", "ignore", "pipe", "pipe"];
    this.#process = spawn(process.env.CHROMIUM ?? "chromium", [...flags, `--user-data-dir=${profile}`], { stdio });
    let rest = "";
    this.#process.stdio[4].setEncoding("utf8").on("data", (text) => {
      const messages = (rest + text).split("\0");
      rest = messages.pop();
      messages.forEach((message) => this.#receive(JSON.parse(message)));
    });

    const { targetId } = await this.send("Target.createTarget", { url: "about:blank" });
    this.#session = (await this.send("Target.attachToTarget", { targetId, flatten: true })).sessionId;
    await this.send("Runtime.enable");
    await this.send("Log.enable");
  }

  #receive({ id, method, params, result, error }) {
    if (method === "Runtime.exceptionThrown") this.problems.push(params.exceptionDetails.exception?.description);
    if (method === "Log.entryAdded" && params.entry.source === "security") this.problems.push(params.entry.text);
    const waiter = this.#pending.get(id);
    this.#pending.delete(id);
    if (error) waiter?.reject(new Error(error.message));
    else waiter?.resolve(result);
  }

  send(method, params = {}) {
    const id = ++this.#lastId;
    this.#process.stdio[3].write(`${JSON.stringify({ id, method, params, sessionId: this.#session })}\0`);
    return new Promise((resolve, reject) => this.#pending.set(id, { resolve, reject }));
  }

  /** Runs a function in the page. */
  async run(action, ...words) {
    const expression = `(${action})(...${JSON.stringify(words)})`;
    const { result } = await this.send("Runtime.evaluate", { expression, returnByValue: true });
    return result.subtype === "error" ? undefined : result.value;
  }

  /** Runs it until it gives something. */
  async until(action, ...words) {
    for (let tries = 0; tries < 600; tries++) {
      const value = await this.run(action, ...words).catch(() => undefined);
      if (value) return value;
      await sleep(50);
    }
    throw new Error(`never came true: ${words.join(" ")}\n${await this.run(() => document.body.innerText)}`);
  }

  sees(selector, text) {
    return this.until((where, what) => document.querySelector(where).textContent.includes(what), selector, text);
  }

  click(selector, label) {
    const press = (where, what) => {
      [...document.querySelectorAll(`${where} :is(button, a)`)].find((it) => it.textContent.includes(what)).click();
      return true;
    };
    return this.until(press, selector, label);
  }

  fill(selector, value) {
    const enter = (where, what) => {
      const input = document.querySelector(where);
      input.value = what;
      return ["input", "change"].map((type) => input.dispatchEvent(new Event(type)));
    };
    return this.until(enter, selector, value);
  }

  resize(width, height) {
    return this.send("Emulation.setDeviceMetricsOverride", { width, height, deviceScaleFactor: 1, mobile: false });
  }

  async screenshot(path) {
    writeFileSync(path, Buffer.from((await this.send("Page.captureScreenshot")).data, "base64"));
  }

  async close() {
    this.#session = undefined;
    this.send("Browser.close");
    await once(this.#process, "exit");
  }
}
