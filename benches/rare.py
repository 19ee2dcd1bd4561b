"""Splitting on probabilities with closed forms, and what a table's corners cost."""

import math
import tempfile
from pathlib import Path

from hypec_runs import ROOT, hypec
from options import Options
from tables import at_most, figure, progress, table

CASES = ROOT / "tests" / "cases" / "rare"
PRECISION = 0.1
#: The goal for the gambler's ruin.
SECONDS = 5
#: A right estimate is further off than this many standard errors about once in 150,000 times.
STANDARD_ERRORS = 4.5
#: Each model, with a condition and its probability.
QUESTIONS = (
    ("gamblers_ruin", "n >= 40", 1 / (2**40 - 1)),
    ("burst", "n >= 15", sum(math.exp(-1) / math.factorial(count) for count in range(15, 40))),
    ("ageing", "age >= 8", math.exp(-32)),
)
#: Every run passes this many corners for each second that a measurement is to last.
CORNERS_PER_SECOND = 2_000_000
TANK = """use std::flows;
table inflow = "inflow.csv";
var level = uniform(0, 1e-9); // so that each trajectory must pass every corner itself
influence fill -> level;
system Tank = Flow(fill, inflow(time) - level) <*> init.0;
"""


def splitting(options: Options) -> None:
    def estimated(model: str, condition: str, exact: float) -> list[str]:
        progress(model)
        command = ["rare", CASES / f"{model}.hype", "--reach", condition, "--precision", PRECISION]
        runs = [hypec(*command, "--seed", seed) for seed in range(options.rounds)]
        for run in runs:
            found = run.output["probability"]
            if not run.output["precise"] or abs(found["mean"] - exact) > STANDARD_ERRORS * found["std_error"]:
                raise SystemExit(f"{model} gave {found}, and not {exact}.")
        slowest = max(runs, key=lambda run: run.wall_seconds)
        found, seconds = slowest.output, slowest.wall_seconds
        work = [str(len(found["levels"])), f"{found['trials']:,}"]
        time = at_most(seconds, SECONDS) if model == "gamblers_ruin" else figure(seconds)
        return [model, f"`{condition}`", f"{exact:.3g}", f"{found['probability']['mean']:.3g}", *work, time]

    header = ["Model", "Condition", "Exact", "Estimate", "Levels", "Trials", "Seconds"]
    table(f"`rare` to {PRECISION:.0%}, with the slowest seed", header, [estimated(*asked) for asked in QUESTIONS])


def corners(options: Options) -> None:
    def timed(rows: int, folder: Path) -> list[str]:
        progress(f"{rows} rows")
        # Uneven rows, so that none can be found by arithmetic alone.
        times = (row + math.sin(row) / 3 + 0.01 * rows * math.sin(math.pi * row / rows) for row in range(rows))
        (folder / "inflow.csv").write_text("".join(f"{time},{row % 7}\n" for row, time in enumerate(times)))
        count = math.ceil(CORNERS_PER_SECOND * options.seconds / rows)
        command = ["run", folder / "tank.hype", "--until", rows, "--trajectories", count, "--threads", 1]
        runs = [hypec(*command) for _ in range(options.rounds)]
        loading = min(run.output["timing"]["compile_seconds"] for run in runs)
        per_corner = 1e3 * min(run.microseconds_per_trajectory for run in runs) / rows
        return [f"{rows:,}", figure(1e3 * loading), figure(per_corner)]

    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "tank.hype").write_text(TANK)
        rows = [timed(size, Path(folder)) for size in (10, 1_000, 100_000)]
    table("A flow driven by a table", ["Rows", "Reading and compiling, ms", "ns per corner"], rows)
