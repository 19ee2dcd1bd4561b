"""hypec by itself: its use of a second thread, its latency, its memory, and how it grows with a model."""

import statistics
from collections.abc import Callable
from pathlib import Path

from hypec_runs import ROOT, Run, hypec, peak_megabytes, simulate, trajectories_for, workload
from options import Options
from tables import at_least, at_most, figure, progress, table

ORBITER = ROOT / "examples" / "orbiter.hype"
ROOMS, RING = (ROOT / "tests" / "cases" / "scale" / f"{name}.hype" for name in ("many_rooms", "coupled_ring"))
#: Runs of a short command, of which the median counts.
REPEATS = 21
#: So few trajectories that handing them out badly would show.
FEW = 20
#: The goals.
TWO_THREAD_GAIN = 1.8
START_UP_MILLISECONDS, CHECK_MILLISECONDS, RUN_MILLISECONDS = 20, 10, 50
MEMORY_GROWTH, MEGABYTES = 1.1, 50
EVENT_GROWTH, CHECK_GROWTH = 2, 15


def threads(options: Options) -> None:
    def row(name: str, model: Path, count: int, *flags: object) -> list[str]:
        progress(f"{name} on one and two threads")
        rounds = [[simulate(model, count, *flags, threads=it) for it in (1, 2)] for _ in range(options.rounds)]
        one, two = (min(runs[it].output["timing"]["simulate_seconds"] for runs in rounds) for it in (0, 1))
        return [name, f"{count:,}", figure(one), figure(two), at_least(one / two, TWO_THREAD_GAIN)]

    rows = [row(it, workload(it), trajectories_for(options.seconds, workload(it))) for it in options.workloads]
    stretch = trajectories_for(options.seconds, workload("genes")) / FEW
    until = stretch * simulate(workload("genes"), 1).output["until"]
    rows.append(row("genes, run for long", workload("genes"), FEW, "--until", until))
    table("Two threads", ["Workload", "Trajectories", "Seconds on one", "Seconds on two", "Gain"], rows)


def median_milliseconds(seconds: Callable[[Run], float], *arguments: object) -> float:
    return 1e3 * statistics.median(seconds(hypec(*arguments)) for _ in range(REPEATS))


def wall(run: Run) -> float:
    return run.wall_seconds


def latency(options: Options) -> None:
    def row(name: str, model: Path) -> list[str]:
        start_up = median_milliseconds(lambda run: run.output["timing"]["compile_seconds"], "run", model)
        is_orbiter = "orbiter" in name
        return [
            name,
            at_most(median_milliseconds(wall, "check", model), CHECK_MILLISECONDS if is_orbiter else None),
            at_most(start_up, START_UP_MILLISECONDS),
            at_most(median_milliseconds(wall, "run", model), RUN_MILLISECONDS if is_orbiter else None),
        ]

    rows = [*(row(name, workload(name)) for name in options.workloads), row("examples/orbiter.hype", ORBITER)]
    header = ["Model", "`hypec check`", "From source text to compiled code", "`hypec run`, one trajectory"]
    table(f"Latency in milliseconds, as the median of {REPEATS}", header, rows)


def memory(options: Options) -> None:
    def row(name: str, model: Path) -> list[str]:
        progress(f"memory of {name}")
        few, many = (peak_megabytes("run", model, "--trajectories", count) for count in (10**4, 10**6))
        return [name, figure(few), at_most(many, MEGABYTES), at_most(many / few, MEMORY_GROWTH)]

    # A million trajectories of the others would take minutes.
    rows = [row(name, workload(name)) for name in ("orbiter", "sir") if name in options.workloads]
    table("Peak memory in MB", ["Workload", "10⁴ trajectories", "10⁶ trajectories", "Ratio"], rows)


def scaling(options: Options) -> None:
    def event_cost(model: Path, *flags: object) -> float:
        count = trajectories_for(options.seconds, model, *flags)
        runs = (simulate(model, count, *flags, "--explain") for _ in range(options.rounds))
        return min(1e6 * run.simulating_seconds / int(run.output["explain"]["work"]["events"]) for run in runs)

    def check_time(model: Path, *flags: object) -> float:
        return median_milliseconds(wall, "check", model, *flags)

    def check_memory(model: Path, *flags: object) -> float:
        return peak_megabytes("check", model, *flags)

    def row(
        name: str, cost: Callable[..., float], model: Path, sizes: tuple[int, int], goal: float | None
    ) -> list[str]:
        progress(f"{model.stem}: {name}")
        small, large = (cost(model, "--set", f"N={size}") for size in sizes)
        cells = [f"{sizes[0]:,} and {sizes[1]:,}", figure(small), figure(large), at_most(large / small, goal)]
        return [f"{model.stem}: {name}", *cells]

    rows = [
        row("µs per event", event_cost, ROOMS, (500, 5000), EVENT_GROWTH),
        row("ms to check", check_time, ROOMS, (500, 5000), CHECK_GROWTH),
        row("MB to check", check_memory, ROOMS, (500, 5000), CHECK_GROWTH),
        # The smallest ring alone runs in lanes.
        row("µs per event", event_cost, RING, (6, 60), None),
        # Every cell of the ring feels each event, so the cost may grow as N does.
        row("µs per event", event_cost, RING, (60, 600), 10),
    ]
    table("Growth with the size of the model", ["Cost", "N", "Smaller", "Larger", "Ratio"], rows)
