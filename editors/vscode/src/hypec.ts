// Finds and runs the hypec program. Knows nothing of VS Code.

import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { dirname, join } from "node:path";

import { type Plot, readSeries } from "./series";

/** About one to a pixel. */
const PLOT_POINTS = 1000;

export interface Run {
  program: string;
  model: string;
  trajectories: number;
  extraArguments: string[];
}

interface Report {
  diagnostics: { severity: string; message: string }[];
  seed: number;
  until: number;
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

/** Simulates the model. Rejects with hypec's own message if that fails. */
export async function simulate(run: Run, signal?: AbortSignal): Promise<Plot> {
  // The grid depends on the horizon, which one trajectory's report gives.
  const { until } = await report({ ...run, trajectories: 1 }, [], signal);
  const folder = await mkdtemp(join(tmpdir(), "hypec-"));
  try {
    const series = join(folder, "series.csv");
    const { seed } = await report(run, ["--series", series, "--every", String(until / PLOT_POINTS || 1)], signal);
    const caption =
      run.trajectories === 1 ? "One trajectory" : `The mean of ${run.trajectories} trajectories, and the middle 90%`;
    return { caption: `${caption}. Seed ${seed}.`, ...readSeries(await readFile(series, "utf8")) };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function report(run: Run, more: string[], signal?: AbortSignal): Promise<Report> {
  const words = [...runArguments(run), ...more, "--format", "json"];
  const found: Report = JSON.parse(await output(run.program, words, dirname(run.model), signal));
  const error = found.diagnostics.find((diagnostic) => diagnostic.severity === "error");
  if (error) {
    throw new Error(error.message);
  }
  return found;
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
