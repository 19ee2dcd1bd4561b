"""The heated tank beside an independent simulation of it, which had 20 million trajectories for each row."""

import math

from hypec_runs import ROOT, simulate
from options import Options
from tables import at_most, figure, table

MODEL = ROOT / "examples" / "heated_tank.hype"
TRAJECTORIES = 1_000_000
#: A right estimate is further off than this many standard errors about once in 150,000 times.
STANDARD_ERRORS = 4.5
#: The half-width of a 95% interval, in standard errors.
REACH = 1.96
#: By version and horizon, each measure's mean and the half-width of its 95% interval.
REFERENCE = {
    (1, 500): {"dry_out": (0.08307, 0.00012), "overflow": (0.40672, 0.00022)},
    (1, 1000): {"dry_out": (0.11776, 0.00014), "overflow": (0.48563, 0.00022)},
    (4, 500): {"dry_out": (5.19e-4, 0.10e-4), "overflow": (0.01335, 0.00005)},
}


def section(_: Options) -> None:
    rows = []
    for (version, until), measures in REFERENCE.items():
        run = simulate(MODEL, TRAJECTORIES, "--set", f"version={version}", "--until", until)
        for name, (expected, half_width) in measures.items():
            found = run.output["measures"][name]
            apart = abs(found["mean"] - expected) / math.hypot(found["std_error"], half_width / REACH)
            means = [f"{found['mean']:.5g} ± {REACH * found['std_error']:.2g}", f"{expected:g} ± {half_width:g}"]
            cost = figure(run.microseconds_per_trajectory)
            rows.append([f"{name}, version {version}, by {until} h", *means, at_most(apart, STANDARD_ERRORS), cost])
    header = ["Probability", "hypec", "Reference", "Standard errors apart", "µs a trajectory"]
    table(f"The heated tank, {TRAJECTORIES:,} trajectories", header, rows)
