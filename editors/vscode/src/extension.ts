// Starts the language server, and provides the commands that run and plot a model.

import { basename, dirname } from "node:path";
import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

import { type Run, locate, plot, runArguments } from "./hypec";

let client: LanguageClient | undefined;
let panel: vscode.WebviewPanel | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  context.subscriptions.push(
    vscode.commands.registerCommand("hypec.run", runInTerminal),
    vscode.commands.registerCommand("hypec.plot", showPlot),
    vscode.commands.registerCommand("hypec.restart", restartServer),
    vscode.workspace.onDidChangeConfiguration(async (change) => {
      if (change.affectsConfiguration("hypec.path")) {
        await restartServer();
      }
    }),
  );
  await restartServer();
}

export async function deactivate(): Promise<void> {
  const stopping = client;
  client = undefined;
  if (stopping?.isRunning()) {
    await stopping.stop();
  }
}

async function restartServer(): Promise<void> {
  await deactivate();
  const command = await findProgram();
  if (command) {
    const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "hype" }));
    // The server tells PEPA by the ending of a file's name.
    documentSelector.push({ scheme: "file", language: "pepa" });
    client = new LanguageClient("hypec", "HYPE", { command, args: ["lsp"] }, { documentSelector });
    await client.start();
  }
}

/** The hypec program. If there is none, tells the user what to do. */
async function findProgram(): Promise<string | undefined> {
  const configured = vscode.workspace.getConfiguration("hypec").get("path", "hypec");
  const program = await locate(configured);
  if (!program) {
    const advice =
      `Cannot run "${configured}". Install it with "cargo install --locked --path compiler/hypec" in hypec's ` +
      `source folder, or give its full path in the setting hypec.path.`;
    void vscode.window.showErrorMessage(advice, "Open Setting", "Try Again").then(async (choice) => {
      if (choice === "Open Setting") {
        await vscode.commands.executeCommand("workbench.action.openSettings", "hypec.path");
      } else if (choice === "Try Again") {
        await restartServer();
      }
    });
  }
  return program;
}

/** Saves the open models, since hypec reads them from disk, and says how to run the chosen one. */
async function prepare(uri = vscode.window.activeTextEditor?.document.uri): Promise<Run | undefined> {
  if (uri?.scheme !== "file") {
    void vscode.window.showErrorMessage("Save the model as a .hype or .pepa file first.");
    return undefined;
  }
  const models = vscode.workspace.textDocuments.filter(
    (it) => ["hype", "pepa"].includes(it.languageId) && it.isDirty && !it.isUntitled,
  );
  const saved = await Promise.all(models.map((model) => model.save()));
  const program = await findProgram();
  if (!program || saved.includes(false)) {
    return undefined;
  }
  const settings = vscode.workspace.getConfiguration("hypec");
  const [trajectories, extraArguments] = [settings.get("trajectories", 100), settings.get<string[]>("runArguments", [])];
  const run = { program, model: uri.fsPath, trajectories, extraArguments };
  if (!/\.pepa$/i.test(run.model) || extraArguments.some((word) => word.startsWith("--until"))) {
    return run;
  }
  const until = await vscode.window.showInputBox({ prompt: "A PEPA model has no horizon. Run until time", value: "100" });
  return until ? { ...run, extraArguments: [...extraArguments, `--until=${until}`] } : undefined;
}

async function runInTerminal(uri?: vscode.Uri): Promise<void> {
  const run = await prepare(uri);
  if (run) {
    const process = new vscode.ProcessExecution(run.program, runArguments(run), { cwd: dirname(run.model) });
    const name = `run ${basename(run.model)}`;
    await vscode.tasks.executeTask(new vscode.Task({ type: "process" }, vscode.TaskScope.Workspace, name, "hypec", process));
  }
}

async function showPlot(uri?: vscode.Uri): Promise<void> {
  const run = await prepare(uri);
  if (!run) {
    return;
  }
  const name = basename(run.model);
  const progress = { location: vscode.ProgressLocation.Notification, title: `Simulating ${name}`, cancellable: true };
  await vscode.window.withProgress(progress, async (_, cancellation) => {
    const abort = new AbortController();
    cancellation.onCancellationRequested(() => abort.abort());
    try {
      const page = await plot(run, abort.signal);
      plotPanel(name).webview.html = page;
    } catch (error) {
      if (!abort.signal.aborted) {
        void vscode.window.showErrorMessage(`Cannot plot ${name}: ${error instanceof Error ? error.message : error}`);
      }
    }
  });
}

/** The one panel that all plots share, brought to the front. */
function plotPanel(title: string): vscode.WebviewPanel {
  if (!panel) {
    const place = { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true };
    panel = vscode.window.createWebviewPanel("hypec.plot", title, place, { enableScripts: true, localResourceRoots: [] });
    panel.onDidDispose(() => (panel = undefined));
  }
  panel.title = title;
  panel.reveal(undefined, true);
  return panel;
}
