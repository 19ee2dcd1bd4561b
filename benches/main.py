"""Prints the chosen sections of the benchmarks. benches/run prepares for it."""

import os
import platform
import sys
from collections.abc import Callable
from pathlib import Path

import bindings
import footprint
import heated_tank
import long_run
import nets
import options
import plots
import precision
import rare
import speed
import states
import versus


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


def main() -> None:
    chosen = options.parse()
    sections: dict[str, Callable[[options.Options], None]] = {
        "speed": speed.section,
        "threads": footprint.threads,
        "latency": footprint.latency,
        "memory": footprint.memory,
        "scaling": footprint.scaling,
        "states": states.section,
        "precision": precision.section,
        "case-study": long_run.case_study,
        "chains": long_run.chains,
        "nets": nets.section,
        "heated-tank": heated_tank.section,
        "splitting": rare.splitting,
        "corners": rare.corners,
        "plot": plots.section,
        "calls": bindings.calls,
        "dask": bindings.dask,
        "versus": versus.section,
    }
    print(f"{processor()}, {os.cpu_count()} cores. The best of {chosen.rounds} runs of {chosen.seconds:g} s.")
    for name in chosen.sections:
        sections[name](chosen)


if __name__ == "__main__":
    main()
