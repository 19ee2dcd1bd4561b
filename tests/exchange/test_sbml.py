"""libSBML finds the SBML export valid, and libRoadRunner simulates it to the results of `hypec run`."""

import math
import statistics
from typing import Any

import libsbml
import pytest
import roadrunner

from hypec_cli import exported, hypec

TRAJECTORIES = 400
MOST_STANDARD_ERRORS = 4.5


def load(model: str) -> tuple[Any, dict[str, str]]:
    """A simulator, and the identifier in it for each name."""
    text = exported(model, "sbml")
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = [document.getError(index) for index in range(document.getNumErrors())]
    assert [error.getMessage() for error in errors if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []
    quantities = [*document.getModel().getListOfSpecies(), *document.getModel().getListOfParameters()]
    return roadrunner.RoadRunner(text), {it.getName() or it.getId(): it.getId() for it in quantities}


@pytest.mark.parametrize(
    ("model", "until", "measures"),
    [
        ("examples/bouncing_ball.hype", 6, []),
        ("examples/orbiter.hype --set lambda_r=0", 40, []),
        ("examples/client_server.pepa --continuous all --set scale=0.01", 2, []),
        ("tests/exchange/models/sawtooth.hype", 7, ["wraps", "swing"]),
        ("tests/cases/nets/moving_bound.hype", 5, ["area"]),
        ("tests/cases/nets/delays.hype --measure waited=integral(1-Done)", 10, ["waited"]),
    ],
)
def test_deterministic_models(model: str, until: float, measures: list[str]) -> None:
    simulator, identifiers = load(model)
    simulator.integrator.relative_tolerance = 1e-10
    simulator.integrator.absolute_tolerance = 1e-12
    simulator.simulate(0, until, 200)
    results = hypec(f"run {model} --until {until} --rtol 1e-10 --atol 1e-12")
    expected = results["final"] | {name: results["measures"][name] for name in measures}
    found = {name: simulator[identifiers[name]] for name in expected}
    assert found == pytest.approx({name: it["mean"] for name, it in expected.items()}, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "until", "integrator", "measures"),
    [
        ("tests/cases/pepa/repair.pepa --measure repairs=count(repair)", 3, "gillespie", ["repairs"]),
        ("tests/cases/nets/erlang_loss.hype", 3, "gillespie", []),
        ("tests/exchange/models/workshop.hype", 3, "cvode", ["queue", "done", "broken"]),
        ("tests/exchange/models/batches.hype", 4, "cvode", ["shuts", "held", "uneven"]),
        ("examples/orbiter.hype --set lambda_r=0.5 --set lambda=3", 13, "cvode", ["downloads", "busy"]),
    ],
)
def test_stochastic_models(model: str, until: float, integrator: str, measures: list[str]) -> None:
    roadrunner.Config.setValue(roadrunner.Config.RANDOM_SEED, 1)
    simulator, identifiers = load(model)
    assert (simulator.model.getNumReactions() > 0) == (integrator == "gillespie")
    simulator.setIntegrator(integrator)
    simulator.integrator.variable_step_size = False
    results = hypec(f"run {model} --until {until} --trajectories 5000 --seed 1")
    expected = results["final"] | {name: results["measures"][name] for name in measures}
    samples: dict[str, list[float]] = {name: [] for name in expected}
    for _ in range(TRAJECTORIES):
        simulator.resetAll()
        simulator.simulate(0, until, 2)
        for name, values in samples.items():
            values.append(simulator[identifiers[name]])

    for name, estimate in expected.items():
        mean, spread = statistics.fmean(samples[name]), statistics.pstdev(samples[name])
        error = math.hypot(estimate["std_error"], estimate["std_dev"] / math.sqrt(TRAJECTORIES))
        # What is not random differs by the integrators' errors.
        slack = 1e-3 * abs(estimate["mean"])
        assert abs(mean - estimate["mean"]) <= MOST_STANDARD_ERRORS * error + slack, name
        # Rate equations would give much the same means, but no spread.
        assert spread == pytest.approx(estimate["std_dev"], rel=0.3, abs=slack), name
