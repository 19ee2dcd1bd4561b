"""How results look, as text, in a notebook and as figures."""

import os
import pickle
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import DECAY, EXAMPLES, MACHINE, ORBITER, SHOP, command_line

import hypec


def test_estimates_read_as_on_the_command_line() -> None:
    command = [os.environ["HYPEC"], "run", str(ORBITER), "--trajectories", "100", "--seed", "1"]
    printed = subprocess.run(command, capture_output=True, text=True).stdout
    assert repr(hypec.load(ORBITER).run(100, seed=1)).split() == printed.replace("firings", "event").split()


def test_every_result_is_a_table_in_a_notebook() -> None:
    shop, machine = hypec.loads(SHOP), hypec.loads(MACHINE)
    run = shop.run(20, seed=1, trace=True)
    shown = [
        (shop, "busyness"),
        (run, "customers"),
        (run.events, "arrive"),
        (run.trace, "time"),
        (shop.sweep({"busyness": [1, 2]}, 20, seed=1), "customers"),
        (shop.rare("n > 15", precision=0.5, seed=1), "n > 15"),
        (machine.steady(seed=1), "up"),
        (machine.solve(), "0.75"),
        (machine.lts(), "mend"),
        (machine.tdsha(factors=True), "controller"),
    ]
    for result, cell in shown:
        page = ElementTree.fromstring(result._repr_html_())
        assert cell in [it.text for it in page.iterfind(".//tr/*")] and cell in repr(result)


def test_a_model_is_summed_up_in_the_words_of_its_language() -> None:
    machines = hypec.loads("Up = (fail, 1).Down; Down = (mend, 3).Up; Up[20]", "machines.pepa")
    assert repr(machines) == "The system has 20 components, 2 local states and 2 actions"


def test_an_estimate_formats_as_its_mean() -> None:
    estimate = hypec.Estimate(mean=1.2345, std_dev=1, std_error=0.1, ci=(1.0345, 1.4345))
    assert f"{estimate:.1f} is {estimate}" == "1.2 is 1.23 ± 0.20"


def test_a_large_model_is_cut_short() -> None:
    result = hypec.load(EXAMPLES / "gene_ring.hype", set={"N": 100}).run(series=True)
    assert "… and 76 more" in repr(result.final) and "more columns" in repr(result.series)


def test_figures(tmp_path: Path) -> None:
    figure = hypec.load(ORBITER).run(20, seed=1, until=50).plot(show="D")
    words = {text.strip() for text in ElementTree.fromstring(figure._repr_svg_()).itertext()}
    assert "D" in words and "K" not in words
    for name, start in ("a.png", b"\x89PNG"), ("a.svg", b"<svg"), ("a.HTML", b"<!doctype html"):
        hypec.loads(DECAY).sweep({"k": "1..3"}).plot().save(tmp_path / name)
        assert (tmp_path / name).read_bytes().lower().startswith(start.lower())
    with pytest.raises(hypec.OptionError, match="must end in"):
        figure.save(tmp_path / "a.pdf")
    with pytest.raises(hypec.OptionError, match="nothing"):
        hypec.loads(DECAY).run().plot(show="nothing")


def test_results_and_figures_survive_a_pickle() -> None:
    model = hypec.loads(SHOP)
    run, sweep = model.run(20, seed=1, trace=True), model.sweep({"busyness": [1, 2]}, 20, seed=1)
    for kept in run, sweep:
        copy = pickle.loads(pickle.dumps(kept))
        assert copy.to_dict() == kept.to_dict() and copy.plot().to_svg() == kept.plot().to_svg()
    assert pickle.loads(pickle.dumps(run)).trace == run.trace != model.run(20, seed=2, trace=True).trace


def test_a_figure_is_that_of_the_command_line(tmp_path: Path) -> None:
    command_line("run", ORBITER, "-n", 20, "--seed", 1, "--until", 50, "--plot", tmp_path / "a.svg")
    assert hypec.load(ORBITER).run(20, seed=1, until=50).plot().to_svg() == (tmp_path / "a.svg").read_text("utf-8")
