"""Storm reads the JANI export, and agrees with `hypec solve`."""

import math
from typing import Any

import numpy as np
import pytest
import stormpy
from scipy.linalg import expm

from hypec_cli import exported, hypec

CHAINS = [
    "tests/exchange/models/workshop.hype",
    "tests/cases/nets/erlang_loss.hype",
    "tests/cases/pepa/repair.pepa",
    "tests/exchange/models/router.hype",
    "tests/exchange/models/gambler.hype",
    "tests/cases/pepa/passive_weights.pepa",
    "tests/cases/tables/servers.hype",
    "examples/client_server.pepa --set nc=10 --set scale=0.01",
]
# Storm's solvers stop at 1e-6.
TOLERANCE = 1e-5


def storm(model: str) -> tuple[Any, dict[str, float]]:
    """The chain that Storm builds, and the value of each property."""
    jani, properties = stormpy.parse_jani_model_from_string(exported(model, "jani"))
    chain = stormpy.build_model(jani, properties)
    [initial] = chain.initial_states
    return chain, {it.get_name(): stormpy.model_checking(chain, it).get_value(initial) for it in properties}


def solved(model: str) -> dict[str, float]:
    """What the properties ask for: the measures, or without any the populations and throughputs."""
    results = hypec(f"solve {model}")
    values = results["measures"] or results["population"] | results["throughput"]
    return {name: value["mean"] for name, value in values.items()}


@pytest.mark.parametrize("model", CHAINS)
def test_long_run(model: str) -> None:
    assert storm(model)[1] == pytest.approx(solved(model), rel=TOLERANCE, abs=1e-9)


@pytest.mark.parametrize("model", CHAINS[:2])
def test_at_a_time(model: str) -> None:
    found, expected = storm(f"{model} --until 1.5")[1], solved(f"{model} --until 1.5")
    # For some times T, Storm gives the reward at the instant 2T. The next test takes the place of its solver.
    assert found | {"left": 0} == pytest.approx(expected | {"left": 0}, rel=TOLERANCE)


def test_at_an_instant() -> None:
    chain, _ = storm(f"{CHAINS[0]} --until 1.5")
    rates = np.zeros((chain.nr_states, chain.nr_states))
    for state in range(chain.nr_states):
        for entry in chain.transition_matrix.get_row(state):
            rates[state, entry.column] += entry.value
    shares = expm(1.5 * (rates - np.diag(rates.sum(axis=1))))[chain.initial_states[0]]
    jobs = chain.reward_models["(jobs + 0)"].state_rewards
    assert shares @ np.array(jobs) == pytest.approx(solved(f"{CHAINS[0]} --until 1.5")["left"], rel=1e-8)


def test_the_states_are_the_same() -> None:
    assert storm(CHAINS[0])[0].nr_states == hypec(f"solve {CHAINS[0]}")["states"]


def test_arithmetic_between_queries_is_left_to_the_reader() -> None:
    model = f"{CHAINS[2]} --until 1.5 --measure wait=integral(Down)/count(repair) --measure late=average(Down,0.5,1)"
    warnings = str(hypec(f"export {model} --to jani")["diagnostics"])
    assert "`wait = wait#1 / wait#2`" in warnings and "`late = late#1 - late#2`" in warnings
    _, parts = storm(model)
    found = {"wait": parts["wait#1"] / parts["wait#2"], "late": parts["late#1"] - parts["late#2"]}
    assert found == pytest.approx(solved(model), rel=TOLERANCE)


def test_reachability() -> None:
    _, values = storm(f"{CHAINS[1]} --until 0.5 --measure called=ever(Busy>0)")
    assert values["called"] == pytest.approx(1 - math.exp(-2 * 0.5), rel=TOLERANCE)
