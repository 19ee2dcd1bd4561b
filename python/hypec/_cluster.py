"""Spreads trajectories over the workers of a Dask cluster.

A task simulates a range of trajectories and gives their statistics. Trajectory k depends on the seed and k alone, so
Dask may run a task anywhere, and again if its worker dies. Workers merge the tasks of a group, and the client the
groups, always in the order of the trajectories.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import random
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hypec import _native
from hypec._errors import Error, option_error
from hypec._options import with_counts

if TYPE_CHECKING:
    from distributed import Client

    from hypec._model import Model

#: With this many tasks for each thread, the threads that finish first idle for about 3% of the run.
TASKS_PER_THREAD = 16
#: Enough for a cluster whose workers are still to start.
FEWEST_TASKS = 64
#: A scheduler takes about a millisecond for a task.
MOST_TASKS = 100_000
#: A worker that dies loses little, and new workers find something to do.
MOST_TRAJECTORIES_PER_TASK = 1_000_000
#: A reader that keeps JSON numbers as floats loses no seed below this.
SEEDS = 2**53

#: The statistics of some trajectories, or the error of the first that could not go on.
Part = bytes | Error
#: The parameters at a point of a sweep, each as `NAME=VALUE`.
Point = Sequence[str]


@contextlib.contextmanager
def spread(
    client: Client | None, model: Model, options: dict[str, Any], keep: Mapping[str, Any], tasks: int | None
) -> Iterator[tuple[dict[str, Any], Cluster | None]]:
    """The options of a run and its cluster, if it has a client. At the end, cancels the tasks that are left."""
    if client is None:
        if tasks is not None:
            raise option_error("`tasks` needs a `client`")
        yield options, None
        return
    if not hasattr(client, "nthreads") or client.asynchronous:
        raise TypeError(f"argument 'client' must be a synchronous dask.distributed.Client, not {client!r}")
    if keep.get("trace") or keep.get("samples"):
        raise option_error("workers send back statistics, so `trace` and `samples` need a run without `client`")
    tasks = with_counts(tasks=tasks).get("tasks")
    if tasks is not None and not 1 <= tasks <= MOST_TASKS:
        raise option_error(f"`tasks` must be from 1 to {MOST_TASKS:,}")
    options = {"seed": random.SystemRandom().randrange(SEEDS), **options}
    cluster = Cluster(client, model, options, keep, tasks)
    try:
        yield options, cluster
    finally:
        cluster.cancel()


class Cluster:
    """One run or sweep on a cluster. The native module calls `begin` and `round`, and `stop` from another thread."""

    def __init__(
        self, client: Any, model: Model, options: Mapping[str, Any], keep: Mapping[str, Any], tasks: int | None
    ) -> None:
        self._client, self._tasks = client, tasks
        # Unlike scattered data, the result of a task is made again if its worker dies.
        self._model = client.submit(_received, model, _native.VERSION, pure=False)
        # Dask runs as many tasks side by side as a worker has threads, so each task takes one.
        self._shared = {"model": self._model, "options": {**options, "threads": 1}, "keep": keep}
        self._points: Sequence[Point] = []
        #: For each point that has been started, the futures of the groups that are still to be merged.
        self._pending: dict[int, deque[Any]] = {}
        self._is_stopped, self._news = False, threading.Event()

    def begin(self, points: Sequence[Point], trajectories: tuple[int, int] | None) -> None:
        self._points = points
        if trajectories is not None:
            self._start(range(len(points)), range(*trajectories))

    def round(self, point: int, trajectories: tuple[int, int], seconds: float | None) -> bytes | None:
        """The statistics of these trajectories, or of as many from the first as end in time and before `stop`."""
        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        if point not in self._pending:
            self._start([point], range(*trajectories))
        groups, tallies = self._pending[point], []
        while groups and self._ends_in_time(groups[0], deadline):
            part = groups.popleft().result()
            if isinstance(part, Error):
                if self._points[point]:
                    part.add_note(f"  help: this is at {', '.join(self._points[point])}")
                raise part
            tallies.append(part)
        _give_up(self._pending.pop(point))
        return _native.merge(tallies[0], tallies[1:]) if tallies else None

    def stop(self) -> None:
        self._is_stopped = True
        self._news.set()

    def cancel(self) -> None:
        _give_up([*itertools.chain(*self._pending.values()), self._model])

    def _ends_in_time(self, future: Any, deadline: float) -> bool:
        future.add_done_callback(lambda _: self._news.set())
        while not future.done() and not self._is_stopped and (left := deadline - time.monotonic()) > 0:
            self._news.wait(min(left, threading.TIMEOUT_MAX))
            self._news.clear()
        return bool(future.done())

    def _start(self, points: Sequence[int], trajectories: range) -> None:
        """Submits the same trajectories at several points, which share the tasks out."""
        tasks = math.ceil(self._task_count(len(trajectories) * len(points)) / len(points))
        ranges = _cut(trajectories, tasks)
        for point in itertools.takewhile(lambda _: not self._is_stopped, points):
            self._pending[point] = self._submit(point, ranges)

    def _task_count(self, trajectories: int) -> int:
        threads: int = sum(self._client.nthreads().values())
        wanted = max(FEWEST_TASKS, TASKS_PER_THREAD * threads, trajectories // MOST_TRAJECTORIES_PER_TASK)
        return self._tasks or min(wanted, MOST_TASKS)

    def _submit(self, point: int, ranges: Sequence[range]) -> deque[Any]:
        """A future for each group. With groups of the square root, neither a worker nor the client merges many."""
        size, groups = math.isqrt(len(ranges)), deque[Any]()
        for start in range(0, len(ranges), size):
            # Earlier trajectories go first, so that a fault is reported soon and an interruption leaves a prefix.
            place = {"priority": -(point * len(ranges) + start), "pure": False}
            group = ranges[start : start + size]
            parts = self._client.map(_simulate, group, point=self._points[point], **self._shared, **place)
            groups.append(parts[0] if len(parts) == 1 else self._client.submit(_merge, parts, **place))
        return groups


def _give_up(futures: Iterable[Any]) -> None:
    """Dask cancels the tasks that nobody wants. `Client.cancel` can trip its scheduler over those within a group."""
    for future in futures:
        future.release()


def _cut(trajectories: range, tasks: int) -> list[range]:
    tasks = min(tasks, len(trajectories))
    ends = (len(trajectories) * task // tasks for task in range(tasks + 1))
    return [trajectories[first:end] for first, end in itertools.pairwise(ends)]


def _received(model: Model, version: str) -> Model:
    if version != _native.VERSION:
        raise Error(f"the client has hypec {version}, and a worker has {_native.VERSION}")
    return model


def _simulate(trajectories: range, model: Model, point: Point, options: dict[str, Any], keep: dict[str, Any]) -> Part:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def watch() -> None:
        # Dask cannot stop a thread. It only marks the task, and waits.
        if task is not None and task.state == "cancelled":
            raise Error("the run was cancelled")

    native = model._native.changed({"set": point}) if point else model._native
    try:
        return native.simulate(options, keep, (trajectories.start, trajectories.stop), watch)
    except Error as error:
        if not error.diagnostics:
            raise
        return error


def _merge(parts: Iterable[Part]) -> Part:
    tallies = []
    for part in parts:
        if isinstance(part, Error):
            return part
        tallies.append(part)
    return _native.merge(tallies[0], tallies[1:])
