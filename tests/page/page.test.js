// Uses the pages of `--plot` as a reader would, in a browser without a network. `run` prepares for it.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { after, afterEach, test } from "node:test";
import { pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

/** x climbs at speed 1 and drops to 0 at times 4 and 8, and y is 1000·exp(−time). */
const SAW = `var x = 0; var y = 1000; influence i -> x; influence j -> y; event drop when x >= 4 do x' = 0;
  system S = Clock(i) <*> Flow(j, -y) <*> init.Free(drop); horizon 10;`;
/** x is u·time, with u uniform on (0, 1). */
const FAN = `var u = uniform(0, 1); var x = 0; influence i -> x; system S = Flow(i, u) <*> init.0;
  measure last = final(x); measure high = final(if u > 0.5 then 1 else 0); horizon 10;`;
const LINE = `param a = 1, b = 1; var x = a * b; system S = init.0; measure product = final(x); horizon 1;`;

const hypec = process.env.HYPEC ?? "";
const folder = mkdtempSync(join(tmpdir(), "hypec-page-"));
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
const page = await browser.newPage({ offline: true, viewport: { width: 1100, height: 1500 } });

/** @type {string[]} Errors of the script, and anything that the page tried to fetch. */
const complaints = [];
page.on("pageerror", (error) => complaints.push(error.message));
page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
page.on("request", (request) => request.isNavigationRequest() || complaints.push(request.url()));
afterEach(() => assert.deepEqual(complaints.splice(0), []));
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/** @type {(model: string, words: string, name?: string) => Promise<void>} */
async function open(model, words, name = "model.hype") {
  writeFileSync(join(folder, name), `use std::flows; use std::control; ${model}`);
  const [verb, ...flags] = words.split(" ");
  execFileSync(hypec, [verb, name, "--quiet", "--plot", "page.html", ...flags], { cwd: folder });
  await page.goto(pathToFileURL(join(folder, "page.html")).href);
}

/** @type {(share: number) => Promise<[number, number]>} A point of the first panel, that share of the way across. */
async function across(share) {
  const { x, y, width, height } = await page
    .locator("#figure .axes > path")
    .first()
    .evaluate((grid) => grid.getBoundingClientRect().toJSON());
  return [x + share * width, y + height / 2];
}

/** @type {(share: number) => Promise<Record<string, number[]>>} The numbers in each row of the tip, by its name. */
async function readAt(share) {
  await page.mouse.move(...(await across(share)));
  const rows = (await page.locator("#tip > div").allTextContents()).map((row) => row.split(/: | = (?!.*: )/));
  return Object.fromEntries(rows.map(([name, said]) => [name, said?.replaceAll("−", "-").split(" to ").map(Number)]));
}

/** @type {(from: number, to: number) => Promise<void>} */
async function drag(from, to) {
  await page.mouse.move(...(await across(from)));
  await page.mouse.down();
  await page.mouse.move(...(await across(to)));
  await page.mouse.up();
}

/** @type {(found: number, expected: number, tolerance: number) => void} */
const assertNear = (found, expected, tolerance) =>
  assert.ok(Math.abs(found - expected) <= tolerance, `${found} is not ${expected} ± ${tolerance}`);

const timeLabels = () => page.locator('#figure .axes text[text-anchor="middle"]').allTextContents();

test("the pointer reads every panel, and snaps to an event", async () => {
  await open(SAW, "run");
  const { time, x, y } = await readAt(0.25);
  assertNear(time[0], 2.5, 0.02);
  assertNear(x[0], time[0], 0.01);
  assertNear(y[0], 1000 * Math.exp(-time[0]), 1);
  const atEvent = await readAt(0.402);
  assert.deepEqual([atEvent.time, atEvent.x, "drop fires" in atEvent], [[4], [0], true]);
  await page.mouse.move(1, 1);
  assert.ok(await page.locator("#tip").isHidden());
});

test("a drag zooms all panels, and there are three ways back", async () => {
  await open(SAW, "run");
  const whole = await timeLabels();
  const ways = [
    () => page.getByRole("button", { name: "Show all" }).click(),
    () => page.keyboard.press("Escape"),
    async () => page.mouse.dblclick(...(await across(0.5))),
  ];
  for (const zoomOut of ways) {
    await drag(0.295, 0.505);
    const labels = (await timeLabels()).map(Number);
    assert.deepEqual([labels[0], labels.at(-1)], [3, 5]);
    const { time, x, y } = await readAt(0.75);
    assertNear(time[0], 4.525, 0.03);
    assertNear(x[0], time[0] - 4, 0.01);
    assertNear(y[0], 1000 * Math.exp(-time[0]), 0.05);
    await zoomOut();
    assert.deepEqual(await timeLabels(), whole);
  }
});

test("an ensemble has its bands, and a histogram of each measure", async () => {
  await open(FAN, "run --trajectories 4000 --seed 1 --show x");
  const read = await readAt(0.8);
  const found = [...read["x mean"], ...read["x middle 90%"], ...read["x middle 50%"]];
  // 4.5 standard errors of a quartile are 0.031, and the sketch may add 0.005.
  [0.5, 0.05, 0.95, 0.25, 0.75].forEach((share, at) => assertNear(found[at] / read.time[0], share, 0.036));

  assert.equal(await page.locator("#details svg").count(), 2);
  const bars = page.locator("#details svg").last().locator("rect[data-tip]");
  const counts = [];
  for (const value of [0, 1]) {
    await bars.nth(value).hover();
    const [, said, count] = /^high = (\d)\s([\d,]+) trajectories$/.exec(await page.locator("#tip").innerText()) ?? [];
    assert.equal(Number(said), value);
    counts.push(Number(count.replace(",", "")));
  }
  assert.equal(counts[0] + counts[1], 4000);
  assertNear(counts[0], 2000, 4.5 * Math.sqrt(1000));
});

test("a sweep is read at its points, and a heat map at its cells", async () => {
  await open(LINE, "sweep --vary a=1..5 --vary b=2,3");
  assert.deepEqual(await readAt(0.45), { a: [3], "b = 2": [6], "b = 3": [9] });
  await open(LINE, "sweep --vary a=1..5 --vary b=1..6");
  await page.locator("rect[data-tip]").last().hover();
  assert.equal(await page.locator("#tip").innerText(), "a = 5, b = 6\nproduct: 30");
});

test("the command makes the same page again, and markup in it stays text", async () => {
  const name = `<b id="bold">it's & <!--.hype`;
  for (const [model, words] of [
    [FAN, "run --trajectories 50 --until 3 --every 0.5"],
    [LINE, "sweep --vary a=1..3 --sensitivity=b --show product"],
  ]) {
    await open(model, words, name);
    assert.equal(await page.locator("#bold").count(), 0);
    const before = readFileSync(join(folder, "page.html"), "utf8");
    rmSync(join(folder, "page.html"));
    const env = { ...process.env, PATH: [dirname(hypec), process.env.PATH].join(delimiter) };
    execFileSync("sh", ["-c", await page.locator("#command").innerText()], { cwd: folder, env, stdio: "pipe" });
    assert.ok(readFileSync(join(folder, "page.html"), "utf8") === before);
  }
});
