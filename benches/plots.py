"""What a plot adds to the memory and the time of an ensemble."""

import tempfile
import time
from pathlib import Path

from hypec_runs import ROOT, peak_megabytes
from options import Options
from tables import at_most, figure, progress, table

ORBITER = ROOT / "examples" / "orbiter.hype"
TRAJECTORIES = 100_000
#: The goal.
MEGABYTES = 100


def section(_: Options) -> None:
    def row(name: str, *flags: object) -> list[str]:
        progress(f"{TRAJECTORIES:,} orbiters, {name}")
        started = time.perf_counter()
        megabytes = peak_megabytes("run", ORBITER, "--trajectories", TRAJECTORIES, "--seed", 1, *flags)
        return [name, at_most(megabytes, MEGABYTES), figure(time.perf_counter() - started)]

    with tempfile.TemporaryDirectory() as folder:
        rows = [row("no plot"), *(row(it.upper(), "--plot", Path(folder) / f"orbiter.{it}") for it in ("html", "png"))]
    table(
        f"An ensemble plot of {TRAJECTORIES:,} orbiters, on all cores", ["Plot", "Peak memory in MB", "Seconds"], rows
    )
