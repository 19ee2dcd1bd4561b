"""`steady`, `solve` and `rare`."""

import math
from pathlib import Path

import pytest
from scipy import stats
from support import MACHINE, ORBITER, SHOP, assert_as_on_command_line, is_near, written

import hypec


def test_steady(tmp_path: Path) -> None:
    path = written(tmp_path, MACHINE)
    result = hypec.load(path).steady(precision=0.02, seed=4, set={"b": 4})
    assert result.precise and is_near(result.measures["up"], 0.8)
    assert_as_on_command_line(result, "steady", path, "--precision", 0.02, "--seed", 4, "--set", "b=4")


def test_steady_warns_when_time_runs_out() -> None:
    with pytest.warns(hypec.ModelWarning, match="`max_seconds`"):
        assert not hypec.loads(MACHINE).steady(precision=1e-9, max_seconds=0.1, seed=1).precise


def test_solve(tmp_path: Path) -> None:
    path = written(tmp_path, "Up = (fail, 1).Down; Down = (mend, 3).Up; Up[20]", "machines.pepa")
    model = hypec.load(path)
    result = model.solve()
    assert result.states == 21 and result.throughput["fail"].mean == pytest.approx(15)
    assert result.to_pandas().loc[("population", "Down"), "mean"] == pytest.approx(5)
    assert model.solve(until=0.5).population["Down"].mean == pytest.approx(5 * (1 - math.exp(-2)))
    assert_as_on_command_line(result, "solve", path)


def test_solve_refuses_flows() -> None:
    with pytest.raises(hypec.ModelError) as caught:
        hypec.load(ORBITER).solve()
    assert {diagnostic.code for diagnostic in caught.value.diagnostics} == {"not-markov"}


def test_rare(tmp_path: Path) -> None:
    path = written(tmp_path, SHOP)
    result = hypec.load(path).rare("n >= 25", precision=0.2, seed=2)
    assert is_near(result.probability, stats.poisson.sf(24, 10))
    assert_as_on_command_line(result, "rare", path, "--reach", "n >= 25", "--precision", 0.2, "--seed", 2)
