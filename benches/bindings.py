"""The Python package: what a call adds to a run, and what a second Dask worker gains."""

import statistics
import time
from collections.abc import Callable
from typing import Any

from hypec_runs import ROOT, simulate, trajectories_for
from options import Options
from tables import at_least, at_most, figure, progress, table

ORBITER = ROOT / "examples" / "orbiter.hype"
CALLS = 1000
#: One worker's run lasts this many times as long as other measurements: a minute by default.
LONG_RUN = 30
#: Tasks of one trajectory each, whose time is all Dask's.
IDLE_TASKS = 2000
#: The goals.
ADDED_MILLISECONDS, SPEED_UP = 1, 1.7


def seconds(call: Callable[..., object], **arguments: Any) -> float:
    started = time.perf_counter()
    call(**arguments)
    return time.perf_counter() - started


def calls(options: Options) -> None:
    # The other sections do without the package.
    import hypec

    model, count = hypec.load(ORBITER), trajectories_for(options.seconds, ORBITER)
    each = min(simulate(ORBITER, count).microseconds_per_trajectory for _ in range(options.rounds)) / 1000

    def row(name: str, trajectories: int, **arguments: Any) -> list[str]:
        arguments |= {"trajectories": trajectories, "threads": 1}
        whole = 1000 * statistics.median(seconds(model.run, seed=seed, **arguments) for seed in range(CALLS))
        return [
            name,
            figure(whole),
            figure(trajectories * each),
            at_most(whole - trajectories * each, ADDED_MILLISECONDS),
        ]

    rows = [
        row("`run()`", 1),
        row("`run(100)`", 100),
        row("`run(set=…)`", 1, set={"mu": 9.5}),
        row("`run(set=…, series=True)`", 1, set={"mu": 9.5}, series=True),
    ]
    table("A call from Python, on the orbiter", ["Call", "Whole, ms", "Trajectories, ms", "Added, ms"], rows)


def dask(options: Options) -> None:
    from distributed import Client

    import hypec

    model, count = hypec.load(ORBITER), LONG_RUN * trajectories_for(options.seconds, ORBITER)
    rows, alone = [], None
    for workers in 1, 2:
        progress(f"{workers} Dask workers")
        with Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
            first = seconds(model.run, trajectories=workers, client=client)
            idle = seconds(model.run, trajectories=IDLE_TASKS, tasks=IDLE_TASKS, client=client)
            spent = seconds(model.run, trajectories=count, seed=1, client=client)
        alone = alone or spent
        gain = at_least(alone / spent, SPEED_UP if workers > 1 else None)
        costs = [1e6 * spent * workers / count, 1000 * first, 1000 * idle / IDLE_TASKS]
        rows.append([str(workers), figure(spent), gain, *map(figure, costs)])
    header = ["Workers", "Seconds", "Speed-up", "Worker µs per trajectory", "First call, ms", "Dask's ms per task"]
    table(f"{count:,} orbiter trajectories on a LocalCluster", header, rows)
