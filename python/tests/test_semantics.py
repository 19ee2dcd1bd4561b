"""`lts`, `tdsha` and `bisim`."""

import pytest
from support import EXAMPLES, MACHINE, ORBITER, assert_as_on_command_line

import hypec


def test_lts() -> None:
    lts = hypec.loads(MACHINE).lts()
    assert lts.to_pandas().values.tolist() == [[0, "fail", 1], [1, "mend", 0]]
    assert "digraph" in lts.to_dot() and "\\begin" in lts.to_latex() and "2 states" in lts.to_text()
    assert_as_on_command_line(hypec.load(ORBITER).lts(minimise=True), "lts", ORBITER, "--minimise")


def test_tdsha() -> None:
    model = hypec.load(ORBITER)
    # Four switches of two modes each, and their four controllers.
    assert (model.tdsha().product_modes, len(model.tdsha().modes)) == (256, 16)
    assert len(model.tdsha(factors=True).factors) == 10
    assert_as_on_command_line(model.tdsha(prune="guards"), "tdsha", ORBITER, "--prune", "guards")


def test_the_modes_of_a_net_show_their_markings() -> None:
    assert "Up = 1, Open = 1" in repr(hypec.load(EXAMPLES / "dual_tank.hype").tdsha())


def test_limits_and_wrong_flags() -> None:
    model = hypec.load(ORBITER)
    with pytest.raises(hypec.ModelError, match="raise `max_states`"):
        model.lts(max_states=3)
    with pytest.raises(hypec.OptionError, match="unreachable, guards"):
        model.tdsha(prune="all")  # type: ignore[arg-type]


def test_bisim() -> None:
    model = hypec.loads(MACHINE)
    assert model.bisim(hypec.loads(MACHINE.replace("fail.mend.Machine", "fail.mend.fail.mend.Machine"))).stochastic
    verdict = model.bisim(hypec.loads(MACHINE.replace("fail.mend.Machine", "fail.mend.0")))
    assert (bool(verdict), verdict.witness) == (False, ["fail", "mend", "fail"])
    with pytest.raises(hypec.ModelError, match="PEPA"):
        model.bisim(hypec.loads("P = (a, 1).P; P", "loop.pepa"))
