"""Runs the binary that HYPEC names, and measures it from outside."""

import json
import math
import os
import resource
import shutil
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
#: A trial run must last this share of the wanted time before its speed is believed. A shorter one may be mostly
#: start-up, or leave lanes empty.
TRIAL_SHARE = 0.25
#: The most by which one trial's trajectories exceed the last one's.
TRIAL_GROWTH = 32


@dataclass(frozen=True)
class Run:
    output: Any
    wall_seconds: float
    cpu_seconds: float

    @property
    def simulating_seconds(self) -> float:
        """Processor time without reading and compiling the model, as the peers count it."""
        # Start-up and printing are in the first figure, and other programs' time is in the second.
        return float(min(self.cpu_seconds, self.output["timing"]["simulate_seconds"]))

    @property
    def microseconds_per_trajectory(self) -> float:
        return 1e6 * self.simulating_seconds / int(self.output["trajectories"])


def workload(name: str) -> Path:
    return ROOT / "benches" / "models" / f"{name}.hype"


def execute(command: Sequence[object], **environment: str) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode != 0:
        raise SystemExit(f"`{' '.join(words)}` failed:\n{done.stderr}{done.stdout}")
    return done


def hypec(*arguments: object, binary: Path | None = None, simd: str | None = None) -> Run:
    """`simd` caps the width of the lanes."""
    environment = {"HYPEC_SIMD": simd} if simd else {}
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = execute([binary or os.environ["HYPEC"], *arguments, "--format", "json"], **environment)
    wall, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    return Run(json.loads(done.stdout), wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)


def simulate(
    model: Path, trajectories: int, *flags: object, seed: int = 1, threads: int = 1, simd: str | None = None
) -> Run:
    return hypec("run", model, "--trajectories", trajectories, "--seed", seed, "--threads", threads, *flags, simd=simd)


def trajectories_for(seconds: float, model: Path, *flags: object) -> int:
    """How many trajectories take that long on one thread. At least two, for a spread."""
    count = 2
    while (spent := simulate(model, count, *flags).simulating_seconds) < TRIAL_SHARE * seconds:
        count = math.ceil(count * min(TRIAL_GROWTH, 2 * TRIAL_SHARE * seconds / spent))
    return max(2, math.ceil(count * seconds / spent))


def peak_megabytes(*arguments: object) -> float:
    """By GNU time: a child of this process would be charged with Python's own memory."""
    gnu_time = shutil.which("gtime") or shutil.which("time")
    if gnu_time is None:
        raise SystemExit("Measuring memory needs GNU time (Debian: apt-get install time).")
    kibibytes = execute([gnu_time, "--format", "%M", os.environ["HYPEC"], *arguments]).stderr.split()[-1]
    return int(kibibytes) * 1024 / 1e6
