// Runs the built extension's commands on the real hypec, with a stand-in for VS Code.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import Module, { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, before, test } from "node:test";

import type { Plot } from "../src/series";

const folder = mkdtempSync(join(tmpdir(), "hypec-test-"));
const settings: Record<string, unknown> = { path: join(folder, "no-such-hypec"), trajectories: 3 };
const commands = new Map<string, (uri: object) => Promise<void>>();
const errors: string[] = [];
const webview = { html: "", cspSource: "file:", asWebviewUri: (): string => "assets" };
let launched: string[] = [];

function ignore(): void {}

const vscode = {
  Uri: { joinPath: ignore },
  commands: { registerCommand: commands.set.bind(commands) },
  tasks: { executeTask: ignore },
  ProcessExecution: function (program: string, words: string[]): void {
    launched = [program, ...words];
  },
  workspace: {
    textDocuments: [],
    onDidChangeConfiguration: ignore,
    getConfiguration: (): object => ({ get: (key: string, fallback: unknown): unknown => settings[key] ?? fallback }),
  },
  window: {
    showErrorMessage: async (message: string): Promise<void> => void errors.push(message),
    showInputBox: async (): Promise<string> => "5",
    withProgress: (_: object, task: (...parts: object[]) => unknown): unknown => task({}, { onCancellationRequested: ignore }),
    createWebviewPanel: (): object => ({ webview, reveal: ignore, onDidDispose: ignore }),
  },
};

before(async () => {
  // The language client extends many of VS Code's classes as it loads, and any constructor will do for those.
  const names = { ...vscode, Task: ignore, TaskScope: {}, ProgressLocation: {}, ViewColumn: {} };
  const standIn = new Proxy(names, { get: (known, name): unknown => Reflect.get(known, name) ?? ignore });
  const original = Module.prototype.require;
  Module.prototype.require = function (this: Module, id: string): unknown {
    return id === "vscode" ? standIn : original.call(this, id);
  } as typeof original;
  await createRequire(__filename)(resolve("dist/extension.js")).activate({ subscriptions: [] });
  settings.path = "hypec";
});

after(() => rmSync(folder, { recursive: true }));

async function execute(command: string, text: string, name = "a model.hype"): Promise<void> {
  const fsPath = join(folder, name);
  writeFileSync(fsPath, text);
  await commands.get(command)?.({ scheme: "file", fsPath });
}

test("a missing hypec gets advice", () => {
  assert.match(errors[0], /no-such-hypec.*cargo install.*hypec\.path/);
});

test("the plot of a decay is an exponential", async () => {
  await execute("hypec.plot", "use std::flows; var λ = 1; influence d -> λ; system S = Flow(d, -λ) <*> init.0; horizon 2;");
  const { time, charts }: Plot = JSON.parse(/json">(.*?)<\/script>/.exec(webview.html)?.[1] ?? errors.join());
  assert.deepEqual([time.length, charts.length, charts[0].name], [1001, 1, "λ"]);
  time.forEach((t, at) => assert.ok(Math.abs(charts[0].mean[at] - Math.exp(-t)) < 1e-5));
  assert.ok([...charts[0].low, ...charts[0].high].every(Number.isFinite));
});

test("a PEPA model is plotted to the time that is asked for", async () => {
  await execute("hypec.plot", "P = (a, 1).Q; Q = (b, 1).P; P[10]", "a model.pepa");
  const { time, charts }: Plot = JSON.parse(/json">(.*?)<\/script>/.exec(webview.html)?.[1] ?? errors.join());
  assert.deepEqual([time.at(-1), charts.map((chart) => chart.name), charts[0].mean[0]], [5, ["P", "Q"], 10]);
});

test("a model that cannot be plotted gets hypec's message", async () => {
  await execute("hypec.plot", "param a = oops;");
  assert.match(errors.at(-1) ?? "", /^Cannot plot a model\.hype: .*oops/);
});

test("the snippets make a model that runs", async () => {
  const snippets: Record<string, { body: string[] }> = JSON.parse(readFileSync("snippets.json", "utf8"));
  const filled = Object.values(snippets).map(({ body }) => {
    const defaults: Record<string, string> = {};
    return body.join("\n").replace(/\$\{(\d):(.*?)\}|\$(\d)/g, (_, stop, text, again) => (defaults[stop ?? again] ??= text));
  });
  await execute("hypec.run", filled.join("\n"));
  const { status, stdout, stderr } = spawnSync(launched[0], launched.slice(1), { encoding: "utf8" });
  assert.equal(status, 0, stderr);
  assert.match(stdout, /\b3 trajectories/);
});
