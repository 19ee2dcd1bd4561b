// Runs the built extension's commands on the real hypec, with a stand-in for VS Code.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import Module, { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, before, test } from "node:test";

const folder = mkdtempSync(join(tmpdir(), "hypec-test-"));
const settings: Record<string, unknown> = { path: join(folder, "no-such-hypec"), trajectories: 3 };
const commands = new Map<string, (uri: object) => Promise<void>>();
const errors: string[] = [];
const webview = { html: "" };
let launched: string[] = [];

function ignore(): void {}

const vscode = {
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

/** The points of the lines that the page shows, by their names. */
function linesShown(): Map<string | null, [number, number][]> {
  const views: { layers: { name: string | null; points: [number, number][] }[] }[] = JSON.parse(
    /json">(.*?)<\/script>/.exec(webview.html)?.[1] ?? errors.join(),
  );
  return new Map(views.flatMap((view) => view.layers).map((layer) => [layer.name, layer.points]));
}

test("a missing hypec gets advice", () => {
  assert.match(errors[0], /no-such-hypec.*cargo install.*hypec\.path/);
});

test("the plot of a decay is an exponential", async () => {
  await execute("hypec.plot", "use std::flows; var λ = 1; influence d -> λ; system S = Flow(d, -λ) <*> init.0; horizon 2;");
  const mean = linesShown().get("λ mean") ?? [];
  assert.equal(mean.at(-1)?.[0], 2);
  mean.forEach(([time, value]) => assert.ok(Math.abs(value - Math.exp(-time)) < 1e-5));
  assert.match(webview.html, /--trajectories 3 --plot plot.html</);
});

test("a PEPA model is plotted to the time that is asked for", async () => {
  await execute("hypec.plot", "P = (a, 1).Q; Q = (b, 1).P; P[10]", "a model.pepa");
  const [first, second] = ["P mean", "Q mean"].map((name) => linesShown().get(name) ?? []);
  assert.deepEqual([first[0], second[0], first.at(-1)?.[0]], [[0, 10], [0, 0], 5]);
});

test("a model that cannot be plotted gets hypec's message", async () => {
  await execute("hypec.plot", "param a = oops;");
  assert.match(errors.at(-1) ?? "", /^Cannot plot a model\.hype: .*oops/);
});

test("each whole model among the snippets runs, with the other snippets added", async () => {
  type Snippet = { body: string[]; isFileTemplate?: boolean };
  const snippets = Object.values<Snippet>(JSON.parse(readFileSync("snippets.json", "utf8")));
  const filled = ({ body }: Snippet): string => {
    const defaults: Record<string, string> = {};
    return body.join("\n").replace(/\$\{(\d):(.*?)\}|\$(\d)/g, (_, stop, text, again) => (defaults[stop ?? again] ??= text));
  };
  const parts = snippets.filter((snippet) => !snippet.isFileTemplate);
  for (const whole of snippets.filter((snippet) => snippet.isFileTemplate)) {
    await execute("hypec.run", [whole, ...parts].map(filled).join("\n"));
    const { status, stdout, stderr } = spawnSync(launched[0], launched.slice(1), { encoding: "utf8" });
    assert.equal(status, 0, stderr);
    assert.match(stdout, /\b3 trajectories/);
  }
});
