"""`run` and `sweep`, with their arrays."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
import pandas
import pytest
from support import DECAY, EXAMPLES, ORBITER, SHOP, assert_as_on_command_line, command_line, is_near, written

import hypec

#: dx = -x dt + dW from 0, whose variance at time t is (1 - exp(-2t)) / 2.
NOISY = """
use std::flows;
var x = 0;
wiener W;
influence pull -> x;
influence kick -> x by W;
system Particle = Flow(pull, -x) <*> Flow(kick, 1) <*> init.0;
measure square = final(x^2);
horizon 1;
"""


def test_a_seed_gives_the_numbers_of_the_command_line() -> None:
    result = hypec.load(ORBITER).run(300, seed=7, until=200, confidence=0.9, rtol=1e-8, set={"mu": 7.3})
    flags = ["--seed", 7, "--until", 200, "--confidence", 0.9, "--rtol", 1e-8, "--set", "mu=7.3"]
    assert_as_on_command_line(result, "run", ORBITER, "--trajectories", 300, *flags)


def test_noise_and_its_step(tmp_path: Path) -> None:
    path = written(tmp_path, NOISY)
    result = hypec.load(path).run(2000, seed=1, dt=0.05)
    assert is_near(result.measures["square"], (1 - math.exp(-2)) / 2)
    assert_as_on_command_line(result, "run", path, "--trajectories", 2000, "--seed", 1, "--dt", 0.05)


def test_a_fresh_seed_replays() -> None:
    model = hypec.loads(SHOP)
    first, second = model.run(50), model.run(50)
    assert first.seed != second.seed and model.run(50, seed=first.seed).measures == first.measures


def test_precision_and_tests(tmp_path: Path) -> None:
    path = written(tmp_path, SHOP)
    result = hypec.load(path).run(precision=0.01, test=["customers > 9", "n > 11"], seed=1)
    low, high = result.measures["customers"].ci
    assert result.precise and high - low <= 0.21 and [test.verdict for test in result.tests] == ["holds", "fails"]
    claims = ["--test", "customers > 9", "--test", "n > 11"]
    assert_as_on_command_line(result, "run", path, "--precision", 0.01, *claims, "--seed", 1)


def test_what_one_trajectory_cannot_give_is_nan() -> None:
    x = hypec.loads(DECAY).run().final["x"]
    assert float(x) == pytest.approx(math.exp(-1), rel=1e-5) and numpy.isnan([x.std_dev, x.std_error, *x.ci]).all()


def test_a_wrong_name_or_a_missing_array_says_what_to_do() -> None:
    result = hypec.loads(SHOP).run()
    with pytest.raises(KeyError, match="did you mean `customers`"):
        result.measures["custmers"]
    with pytest.raises(AttributeError, match="series=True"):
        result.series["time"]


@pytest.mark.parametrize("table", ["series", "trace", "samples"])
def test_arrays_are_the_files_of_the_command_line(table: str, tmp_path: Path) -> None:
    path, file = written(tmp_path, SHOP + "stop when n >= 12;"), tmp_path / "table.csv"
    command_line("run", path, "--trajectories", 40, "--seed", 3, "--every", 0.7, f"--{table}", file)
    result = hypec.load(path).run(40, seed=3, every=0.7, series=True, trace=True, samples=True)
    read = pandas.read_csv(file).fillna({"event": ""})
    pandas.testing.assert_frame_equal(getattr(result, table).to_pandas(), read, check_dtype=False, check_exact=True)


def test_a_net_shows_its_places_and_not_its_store_of_tokens() -> None:
    result = hypec.load(EXAMPLES / "aircraft.hype").run(2, seed=1, series=True, trace=True)
    assert list(result.trace)[3:] == list(result.final)
    for name, estimate in result.final.items():
        assert result.series[f"{name}.mean"][-1] == pytest.approx(estimate.mean, nan_ok=True)


def test_arrays_follow_closed_forms() -> None:
    series = hypec.loads(DECAY).run(series=True).series
    numpy.testing.assert_allclose(series["x.mean"], numpy.exp(-0.5 * series["time"]), rtol=1e-5)
    machines = hypec.loads("Up = (fail, 1).Down; Down = (mend, 3).Up; Up[8]", "m.pepa", measure={"up": "final(Up)"})
    samples = machines.run(2000, until=10, seed=1, samples=True).samples
    assert list(samples) == ["trajectory", "up"] and samples["trajectory"].tolist() == list(range(2000))
    assert abs(samples["up"].mean() - 6) < 4.5 * math.sqrt(8 * 0.75 * 0.25 / 2000)


def test_threads_share_a_model() -> None:
    model = hypec.load(ORBITER)

    def busy(mu: float) -> float:
        return model.run(20, seed=1, set={"mu": mu}).measures["busy"].mean

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(busy, range(1, 9))) == list(map(busy, range(1, 9)))


def test_a_sweep_has_an_axis_for_each_parameter() -> None:
    ks = numpy.array([0.25, 0.5, 1])
    sweep = hypec.loads(DECAY).sweep({"start": "1..2", "k": ks}, sensitivity="k")
    exact = numpy.outer([1, 2], numpy.exp(-2 * ks))
    numpy.testing.assert_allclose(sweep.final["x"].mean, exact, rtol=1e-5)
    numpy.testing.assert_allclose(sweep.derivatives["x", "k"].mean, -2 * exact, rtol=1e-3)
    row = sweep.to_pandas().query("start == 2 and k == 0.5 and kind == 'final'")
    assert row["mean"].tolist() == [pytest.approx(exact[1, 1], rel=1e-5)]


def test_a_sweep_gives_the_numbers_of_the_command_line(tmp_path: Path) -> None:
    path = written(tmp_path, SHOP)
    sweep = hypec.load(path).sweep({"busyness": [1, 3]}, 100, seed=5)
    assert_as_on_command_line(sweep, "sweep", path, "--vary", "busyness=1,3", "--trajectories", 100, "--seed", 5)
