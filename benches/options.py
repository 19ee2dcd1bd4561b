"""The command line of benches/run. Run alone, it only checks its arguments."""

import argparse
import math
import os
from dataclasses import dataclass
from pathlib import Path

SECTIONS = (
    "speed",
    "threads",
    "latency",
    "memory",
    "scaling",
    "states",
    "precision",
    "case-study",
    "chains",
    "nets",
    "heated-tank",
    "splitting",
    "corners",
    "plot",
    "calls",
    "dask",
    "versus",
)
WORKLOADS = ("genes", "pendulum", "sir", "orbiter", "servers", "robertson", "tanks", "neuron")


@dataclass(frozen=True)
class Options:
    sections: list[str]
    workloads: list[str]
    seconds: float
    rounds: int
    plot: Path
    baseline: Path | None


def parse() -> Options:
    parser = argparse.ArgumentParser(prog="benches/run", description="Time hypec beside its peers, and print Markdown.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)} (all)")
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=WORKLOADS, help="those to run (all)")
    parser.add_argument("--seconds", type=float, default=2.0, help="the length of one measurement (2)")
    parser.add_argument("--rounds", type=int, default=3, help="measurements of which the best counts (3)")
    default_plot = Path(__file__).parents[1] / "target" / "work-precision.svg"
    parser.add_argument("--plot", type=Path, default=default_plot, help="an SVG or PNG (target/work-precision.svg)")
    parser.add_argument("--baseline", type=Path, metavar="BINARY", help="another hypec, for the section versus")
    given = parser.parse_args()
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}: the sections are {', '.join(SECTIONS)}")
    if not 0 < given.seconds < math.inf or given.rounds < 1:
        parser.error("--seconds and --rounds must be positive")
    if given.plot.suffix not in (".svg", ".png"):
        parser.error("--plot must end in .svg or .png")
    if given.baseline is None and "versus" in given.sections:
        parser.error("the section versus needs --baseline")
    if given.baseline is not None and not (given.baseline.is_file() and os.access(given.baseline, os.X_OK)):
        parser.error(f"--baseline must be a program, and {given.baseline} is not")
    sections = given.sections or [name for name in SECTIONS if name != "versus" or given.baseline]
    baseline = given.baseline and given.baseline.resolve()
    return Options(sections, list(given.workloads), given.seconds, given.rounds, given.plot, baseline)


if __name__ == "__main__":
    parse()
