"""Long-run answers: the case study of the hybrid PEPA paper, and chains of a million states."""

import csv
from typing import Any

from hypec_runs import ROOT, hypec, peak_megabytes
from options import Options
from tables import at_most, figure, progress, table

CASE_STUDY = ROOT / "examples" / "client_server.pepa"
TABLE_ONE = ROOT / "tests" / "cases" / "pepa" / "table1.tsv"
CHAINS = ROOT / "benches" / "chains.hype"
MEASURES = ("p0", "p1")
#: The paper stops when each 95% interval is within this share of its mean.
PAPER_PRECISION = 0.05
#: A right estimate is further off than this many standard errors about once in 150,000 times.
STANDARD_ERRORS = 4.5
#: Replications are from 1 to 1.25 times the length that is reported.
MEAN_STRETCH = 1.125
#: The goals.
HYBRID_SECONDS, CHAIN_SECONDS, CHAIN_MEGABYTES = 1, 30, 1000
#: Each system, with a measure and its closed form.
SYSTEMS = (("Tandem", "average(a + b)", 15), ("Pools", "average(down[2])", 33), ("Switches", "count(on[19])", 15))


def case_study(options: Options) -> None:
    lines = [line for line in TABLE_ONE.read_text().splitlines() if not line.startswith("#")]
    rows = [instance(row, options) for row in csv.DictReader(lines, delimiter="\t")]
    header = ["Nc, Ns, scale", "States", "Exact p0", "Hybrid p0", "Error", "Exact p1", "Hybrid p1", "Error"]
    table("Table I of the hybrid PEPA paper", [*header, "`solve` s", "SSA s", "Hybrid s", "SSA / hybrid"], rows)
    print(f"\nSimulations stop at a precision of {PAPER_PRECISION:.0%}. A time marked ~ is extrapolated.")


def instance(row: dict[str, str], options: Options) -> list[str]:
    name = f"{row['Nc']}, {row['Ns']}, {row['scale']}"
    progress(name)
    sizes = ["--set", f"nc={row['Nc']}", "--set", f"ns={row['Ns']}", "--set", f"scale={row['scale']}"]
    flags = [*sizes, "--measure", "p0=average(Sb==0)", "--measure", "p1=average(Sb==1)"]
    steady = ["steady", CASE_STUDY, *flags, "--precision", PAPER_PRECISION, "--seed", 1]
    exact = hypec("solve", CASE_STUDY, *flags)
    runs = [hypec(*steady, "--continuous", "request,log,think") for _ in range(options.rounds)]
    hybrid, hybrid_seconds = runs[0].output, min(run.wall_seconds for run in runs)

    cells = [name, f"{exact.output['states']:,}"]
    for measure in MEASURES:
        solved, estimate = exact.output["measures"][measure]["mean"], hybrid["measures"][measure]
        if abs(solved - float(row[f"exact_{measure}"])) > 1e-6 or not agrees(estimate, float(row[f"hybrid_{measure}"])):
            raise SystemExit(f"{measure} of instance {name} is not as in {TABLE_ONE}.")
        cells += [f"{solved:.6f}", f"{estimate['mean']:.4f}", f"{abs(estimate['mean'] / solved - 1):.2%}"]

    ssa = hypec(*steady, "--max-seconds", options.seconds)
    if ssa.output["precise"]:
        ssa_seconds, mark = ssa.wall_seconds, ""
    else:
        # The slow actions set how much model time is needed, and they are the same in the hybrid model.
        events = model_time(hybrid) * sum(action["mean"] for action in exact.output["throughput"].values())
        ssa_seconds, mark = events / ssa.output["work"] * ssa.output["timing"]["simulate_seconds"], "~"
    times = [figure(exact.wall_seconds), mark + figure(ssa_seconds), at_most(hybrid_seconds, HYBRID_SECONDS)]
    return [*cells, *times, mark + figure(ssa_seconds / hybrid_seconds)]


def agrees(estimate: Any, expected: float) -> bool:
    return estimate["ci"] is not None and abs(estimate["mean"] - expected) <= STANDARD_ERRORS * estimate["std_error"]


def model_time(output: Any) -> float:
    return float(output["replications"] * output["length"] * MEAN_STRETCH)


def chains(options: Options) -> None:
    def solved(system: str, measure: str, expected: float) -> list[str]:
        progress(system)
        command = ["solve", CHAINS, "--system", system, "--measure", f"m={measure}", "--quiet"]
        runs = [hypec(*command) for _ in range(options.rounds)]
        found = runs[0].output
        return [
            system,
            f"{found['states']:,}",
            f"{found['transitions']:,}",
            f"{found['residual']:.0e}",
            f"{abs(found['measures']['m']['mean'] / expected - 1):.0e}",
            at_most(min(run.wall_seconds for run in runs), CHAIN_SECONDS),
            at_most(peak_megabytes(*command), CHAIN_MEGABYTES),
        ]

    header = ["Chain", "States", "Transitions", "Residual", "Relative error", "Seconds", "Peak MB"]
    table("Building and solving a million states", header, [solved(*system) for system in SYSTEMS])
