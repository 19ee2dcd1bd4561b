// Finds and runs the hypec program. Knows nothing of VS Code.

import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { dirname, join } from "node:path";

export interface Run {
  program: string;
  model: string;
  trajectories: number;
  extraArguments: string[];
}

interface Report {
  diagnostics: { severity: string; message: string }[];
}

/** The program to start, if it runs. A desktop's PATH often lacks the folder that cargo installs to. */
export async function locate(configured: string): Promise<string | undefined> {
  const inCargo = configured === "hypec" ? [join(homedir(), ".cargo", "bin", "hypec")] : [];
  for (const program of [configured.replace(/^~(?=[/\\])/, homedir()), ...inCargo]) {
    const version = await output(program, ["--version"]).catch(() => "");
    if (version.startsWith("hypec")) {
      return program;
    }
  }
  return undefined;
}

export function runArguments(run: Run): string[] {
  return ["run", run.model, "--trajectories", String(run.trajectories), ...run.extraArguments];
}

/** The page that `--plot` makes of the run. Rejects with hypec's own message if that fails. */
export async function plot(run: Run, signal?: AbortSignal): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "hypec-"));
  try {
    const page = join(folder, "plot.html");
    const words = [...runArguments(run), "--plot", page, "--format", "json"];
    const report: Report = JSON.parse(await output(run.program, words, dirname(run.model), signal));
    const error = report.diagnostics.find((diagnostic) => diagnostic.severity === "error");
    if (error) {
      throw new Error(error.message);
    }
    // The page's own command must not name a folder that is gone.
    return (await readFile(page, "utf8")).replace(/(<pre id="command">.* --plot ).*(<\/pre>)/, "$1plot.html$2");
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Standard output, which in JSON tells of a failure too. */
function output(program: string, words: string[], cwd?: string, signal?: AbortSignal): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(program, words, { cwd, signal, maxBuffer: Infinity }, (error, stdout, stderr) => {
      if (error && !stdout) {
        reject(new Error(stderr || error.message));
      } else {
        resolve(stdout);
      }
    });
  });
}
