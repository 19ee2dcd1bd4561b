"""Loading, changing and sending models, and what goes wrong there."""

import math
import pickle
from pathlib import Path
from typing import Any

import numpy
import pytest
from support import DECAY, FAULTY, ORBITER, SHOP, command_line, written

import hypec


def test_check_counts_what_the_file_declares() -> None:
    found = hypec.load(ORBITER).check()
    assert (found.system, found.variables, found.influences, found.events) == ("Orbiter", 3, 6, 8)


def test_errors_carry_every_diagnostic_and_show_the_source(tmp_path: Path) -> None:
    path = written(tmp_path, SHOP.replace("rate busyness", "rate busynes").replace("init.Door", "init.Gate"))
    with pytest.raises(hypec.ModelError, match="event arrive rate busynes do") as caught:
        hypec.load(path)
    errors = [(it.code, it.file, it.line, it.column) for it in caught.value.diagnostics if it.severity == "error"]
    assert errors == [("unknown-name", str(path), 4, 19), ("unknown-name", str(path), 6, 20)]
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.diagnostics) == (hypec.ModelError, str(caught.value), caught.value.diagnostics)


def test_a_missing_file_is_an_os_error(tmp_path: Path) -> None:
    with pytest.raises(OSError, match="cannot read .*nothing.hype") as caught:
        hypec.load(tmp_path / "nothing.hype")
    assert isinstance(caught.value, hypec.FileError)


def test_text_is_not_taken_for_a_path() -> None:
    with pytest.raises(hypec.OptionError, match="`loads` takes the text"):
        hypec.load(SHOP)
    with pytest.raises(TypeError, match="hypec.load"):
        hypec.Model(ORBITER)  # type: ignore[arg-type]


def test_advice_is_in_python() -> None:
    with pytest.raises(hypec.OptionError, match=r"vary=\{'a': '1..10:5'\}"):
        hypec.loads(SHOP).sweep()
    with pytest.raises(hypec.OptionError, match="`until=100`"):
        hypec.loads("P = (a, 1).P; P", "loop.pepa").run()


def test_a_fault_names_the_trajectory_that_the_command_line_does(tmp_path: Path) -> None:
    path = written(tmp_path, FAULTY)
    with pytest.raises(hypec.TrajectoryError) as caught:
        hypec.load(path).run(1000, seed=1)
    fault, printed = caught.value.diagnostics[0], command_line("run", path, "-n", 1000, "--seed", 1)["diagnostics"][0]
    assert (fault.code, fault.time, fault.trajectory) == ("bad-rate", 0, printed["trajectory"])


def test_warnings_point_at_the_caller_and_come_once() -> None:
    with pytest.warns(hypec.ModelWarning, match="unused") as caught:
        model = hypec.loads(SHOP + "param spare = 1;")
        model.run(set={"busyness": 3})
    assert [warning.filename for warning in caught] == [__file__]
    assert [diagnostic.code for diagnostic in model.diagnostics] == ["unused"]


def test_changes_add_up_and_leave_the_model_as_it_was() -> None:
    model = hypec.loads(DECAY, set={"start": 3}, measure={"m": "final(x)"})
    changed = model.replace(set={"k": "start / 2"}).replace(set={"start": 4}, measure={"m": "2 * final(x)"})
    assert changed.parameters == {"k": 2, "start": 4}
    assert changed.run().measures["m"].mean == pytest.approx(8 * math.exp(-4), rel=1e-5)
    assert model.run().measures["m"].mean == pytest.approx(3 * math.exp(-1), rel=1e-5)


@pytest.mark.parametrize("value", [0.1 + 0.2, -1e-300, 1e22, math.inf, numpy.float32(0.1), numpy.int64(7), True])
def test_parameters_arrive_with_all_their_digits(value: Any) -> None:
    assert hypec.loads(DECAY).replace(set={"k": value}).parameters["k"] == float(value)


def test_a_model_needs_its_files_only_once(tmp_path: Path) -> None:
    (tmp_path / "parts").mkdir()
    files = [
        written(tmp_path, 'use "parts/middle.hype";' + DECAY.replace("k = 0.5", "k = 2 * half")),
        written(tmp_path, 'use "../rates.hype";', "parts/middle.hype"),
        written(tmp_path, "param half = 0.75;", "rates.hype"),
    ]
    model = hypec.load(files[0], set={"start": 2})
    for file in files:
        file.unlink()
    for copy in model, pickle.loads(pickle.dumps(model)):
        assert copy.run().final["x"].mean == pytest.approx(2 * math.exp(-3), rel=1e-5)
        assert copy.run(set={"half": 0.5}).final["x"].mean == pytest.approx(2 * math.exp(-2), rel=1e-5)


def test_other_parameter_values_compile_nothing() -> None:
    model = hypec.load(ORBITER)
    model.run(10, seed=1, set={"r_h": 201})
    compiled = model._native.compiled_functions()
    for power in 190, 205.5, 220:
        model.run(10, seed=1, set={"r_h": power})
    assert model._native.compiled_functions() == compiled > 0


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ({"trajectories": 0}, hypec.OptionError, "`trajectories` must be from 1"),
        ({"trajectories": -5}, hypec.OptionError, "`trajectories` must be a whole number"),
        ({"trajectories": 2.5}, hypec.OptionError, "`trajectories` must be a whole number"),
        ({"trajectories": "many"}, TypeError, "'trajectories' must be a whole number"),
        ({"seed": 2**64}, hypec.OptionError, "`seed`"),
        ({"until": math.nan}, hypec.OptionError, "`until` must be finite"),
        ({"until": "soon"}, TypeError, "'until'"),
        ({"max_instant_events": 0}, ValueError, "`max_instant_events` must be at least 1"),
        ({"trajectorys": 5}, TypeError, "did you mean 'trajectories'"),
        ({"busyness": 5}, TypeError, "set={'busyness'"),
        ({"set": {"busynes": 5}}, hypec.OptionError, "busynes"),
        ({"set": {"busyness": math.nan}}, hypec.OptionError, "not a number"),
        ({"set": {"busyness": [1, 2]}}, TypeError, "needs a number or an expression"),
        ({"set": "busyness=5"}, TypeError, "must be a dictionary"),
        ({"series": True, "every": 0}, hypec.OptionError, "`every` must be positive"),
        ({"series": True, "every": 1e-9}, hypec.ModelError, "series would"),
        ({"trace": True, "trajectories": 1e9}, hypec.ModelError, "trace would"),
        ({"trace": True, "max_rows": 105, "seed": 1}, hypec.ModelError, "more than 105 rows"),
        ({"trace": "trace.csv"}, TypeError, "'trace'"),
        ({"client": "nearby"}, TypeError, "'client'"),
    ],
)
def test_a_wrong_argument_is_named(arguments: dict[str, Any], kind: type[Exception], words: str) -> None:
    with pytest.raises(kind) as caught:
        hypec.loads(SHOP).run(**arguments)
    assert words in str(caught.value)
