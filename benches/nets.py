"""Petri nets beside the same systems in HYPE, and the cost of an event as a coloured place is given more room."""

import math
from pathlib import Path

from hypec_runs import ROOT, Run, simulate, trajectories_for
from options import Options
from tables import at_most, figure, progress, table

MODELS = ROOT / "benches" / "models" / "nets"
PAIRS = ("buffer", "heater", "epidemic")
#: The goal for a net's time over that of HYPE.
RATIO = 1.2
#: Two right estimates are further apart than this many standard errors about once in 150,000 times.
STANDARD_ERRORS = 4.5
CAPACITIES = (64, 512, 4096)


def fastest(runs: list[Run]) -> Run:
    return min(runs, key=lambda run: run.simulating_seconds)


def nanoseconds_per_event(run: Run) -> float:
    events = sum(float(firings["mean"]) for firings in run.output["events"].values())
    return 1e3 * run.microseconds_per_trajectory / events


def section(options: Options) -> None:
    def compared(name: str) -> list[str]:
        progress(name)
        models = [MODELS / f"{name}.hype", MODELS / f"{name}_net.hype"]
        count = trajectories_for(options.seconds, models[0])
        # In turn, so that both meet the same load on the machine.
        rounds = [[simulate(model, count) for model in models] for _ in range(options.rounds)]
        hype, net = (fastest(list(runs)) for runs in zip(*rounds, strict=True))
        first, second = (run.output["measures"]["stat"] for run in (hype, net))
        if abs(first["mean"] - second["mean"]) > STANDARD_ERRORS * math.hypot(first["std_error"], second["std_error"]):
            raise SystemExit(f"{name} gave {first} as HYPE, and {second} as a net.")
        ratio = net.simulating_seconds / hype.simulating_seconds
        return [name, figure(nanoseconds_per_event(hype)), figure(nanoseconds_per_event(net)), at_most(ratio, RATIO)]

    def with_room(model: Path, capacity: int, count: int) -> list[str]:
        progress(f"capacity {capacity}")
        run = fastest([simulate(model, count, "--set", f"room={capacity}") for _ in range(options.rounds)])
        compiling = 1e3 * run.output["timing"]["compile_seconds"]
        tokens = run.output["measures"]["stat"]["mean"]
        return [f"{capacity:,}", figure(tokens), figure(compiling), figure(nanoseconds_per_event(run))]

    header = ["Model", "HYPE, ns per event", "Net, ns per event", "Net over HYPE"]
    table("The same system as HYPE and as a net", header, [compared(name) for name in PAIRS])
    crowd = MODELS / "crowd.hype"
    count = trajectories_for(options.seconds, crowd)
    header = ["Capacity", "Tokens present", "Compiling, ms", "ns per event"]
    table("A coloured place with room to spare", header, [with_room(crowd, room, count) for room in CAPACITIES])
