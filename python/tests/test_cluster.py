"""Runs on a real cluster of two worker processes."""

import os
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy
import pandas
import pytest
from distributed import Client, Worker
from support import FAULTY, ORBITER, SHOP, interrupted, written

import hypec

#: Long enough for anything that is going to happen.
PATIENCE_SECONDS = 60


@pytest.fixture(scope="module")
def client() -> Iterator[Any]:
    with Client(n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None) as client:
        yield client


def assert_equal_to_12_digits(spread: Any, alone: Any) -> None:
    pandas.testing.assert_frame_equal(spread.to_pandas(), alone.to_pandas(), rtol=1e-12, atol=0)


def wait_until(holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_estimates_and_series_are_those_of_one_machine(client: Any) -> None:
    model = hypec.load(ORBITER)
    spread, alone = (model.run(1001, seed=1, series=True, every=250, set={"mu": 8}, client=it) for it in (client, None))
    assert spread.trajectories == 1001
    assert_equal_to_12_digits(spread, alone)
    for column in "D.mean", "D.std_dev":
        numpy.testing.assert_allclose(spread.series[column], alone.series[column], rtol=1e-12)


def test_a_precision_stops_at_the_same_count(client: Any) -> None:
    model = hypec.loads(SHOP)
    spread = model.run(precision=0.03, client=client, tasks=4)
    alone = model.run(precision=0.03, seed=spread.seed)
    assert spread.precise and spread.trajectories == alone.trajectories
    assert_equal_to_12_digits(spread, alone)


def test_time_runs_out(client: Any) -> None:
    with pytest.warns(hypec.ModelWarning, match="time ran out"):
        result = hypec.loads(SHOP).run(precision=1e-9, max_seconds=0.3, seed=1, client=client, tasks=4)
    assert (result.precise, result.partial) == (False, False)


@pytest.mark.parametrize("goal", [{"trajectories": 1}, {"trajectories": 200}, {"precision": 0.2}])
def test_sweeps(client: Any, goal: dict[str, Any]) -> None:
    model, vary = hypec.loads(SHOP), {"busyness": [1, 2.5, 4]}
    assert_equal_to_12_digits(
        model.sweep(vary, seed=2, client=client, tasks=6, **goal), model.sweep(vary, seed=2, **goal)
    )


def test_used_files_travel_and_each_worker_compiles_once(client: Any, tmp_path: Path) -> None:
    text = 'use "rates.hype"; table demand = "demand.csv";' + SHOP.replace(
        "rate busyness", "rate busyness * demand(time) * boost"
    )
    files = [written(tmp_path, "param boost = 3;", "rates.hype"), written(tmp_path, "t,y\n0,1\n5,3\n", "demand.csv")]
    model = hypec.loads(text, tmp_path / "shop.hype")
    for file in files:
        file.unlink()
    spread = model.run(2000, seed=1, client=client, tasks=16)
    assert abs(spread.measures["customers"].mean - 60) < 4.5 * spread.measures["customers"].std_error

    def compiled(copy: hypec.Model) -> int:
        return copy._native.compiled_functions()

    before = client.run(compiled, model)
    model.run(2000, seed=2, set={"boost": 4}, client=client, tasks=16)
    # A model that no task has run finds the code there too.
    assert client.run(compiled, model.replace(set={"boost": 5})) == before and max(before.values()) > 0


def test_the_first_fault_is_reported(client: Any) -> None:
    model, errors = hypec.loads(FAULTY), []
    for it in client, None:
        with pytest.raises(hypec.TrajectoryError) as caught:
            model.run(5000, seed=1, client=it)
        errors.append((str(caught.value), caught.value.diagnostics))
    assert errors[0] == errors[1]


def test_paths_are_refused(client: Any) -> None:
    with pytest.raises(hypec.OptionError, match="statistics"):
        hypec.loads(SHOP).run(10, trace=True, client=client)


def test_ctrl_c_frees_the_workers(client: Any) -> None:
    def is_busy(dask_worker: Worker) -> bool:
        return bool(dask_worker.state.executing_count)

    def wait_for_work() -> None:
        wait_until(lambda: all(client.run(is_busy).values()))
        time.sleep(0.2)

    endless = hypec.loads(SHOP)
    assert interrupted(lambda: endless.run(8, until=1e15, client=client), wait_for_work).trajectories == 0
    wait_until(lambda: not any(client.run(is_busy).values()))


def test_a_worker_that_is_killed_changes_nothing(client: Any) -> None:
    def finished(dask_worker: Worker) -> int:
        return int(dask_worker.state.executed_count)

    model = hypec.load(ORBITER)
    victim, process = client.run(os.getpid).popitem()
    before = client.run(finished)[victim]
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(model.run, 20_000, seed=3, client=client)
        wait_until(lambda: client.run(finished, workers=[victim])[victim] >= before + 3)
        os.kill(process, signal.SIGKILL)
        assert not running.done()
        spread = running.result(PATIENCE_SECONDS)
    assert victim not in client.nthreads()
    assert_equal_to_12_digits(spread, model.run(20_000, seed=3))
