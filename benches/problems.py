"""Initial value problems whose answers are known without hypec, and each solver's way of taking one."""

import math
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import antimony
import heyoka
import numpy
import roadrunner
from scipy.integrate import solve_ivp
from scipy.special import ellipj, ellipk

from hypec_runs import simulate, trajectories_for

#: The absolute tolerance over the relative one, as in hypec's defaults.
ATOL_SHARE = 1e-3
#: The sizes of batch of which heyoka gets the faster.
HEYOKA_BATCHES = (8, 16)
#: The state at the horizon, and the processor seconds of one solution.
Solution: TypeAlias = tuple[Sequence[float], float]


@dataclass(frozen=True)
class Problem:
    name: str
    #: Each variable's initial value and derivative, in the syntax that hypec and Antimony share.
    equations: dict[str, tuple[float, str]]
    horizon: float
    answer: Callable[["Problem"], Sequence[float]]
    is_stiff: bool = False

    @property
    def start(self) -> list[float]:
        return [value for value, _ in self.equations.values()]

    def field(self, library: Any) -> Any:
        """The derivatives as a Python function of the variables, with functions from `math` or from heyoka."""
        flows = ", ".join(flow.replace("^", "**") for _, flow in self.equations.values())
        return eval(f"lambda {', '.join(self.equations)}: [{flows}]", {"sin": library.sin, "sqrt": library.sqrt})


def by_elliptic_functions(pendulum: Problem) -> Sequence[float]:
    """A pendulum let go from rest, a quarter period after it passed the bottom."""
    modulus = math.sin(pendulum.start[0] / 2)
    sn, cn, _, _ = ellipj(pendulum.horizon + ellipk(modulus**2), modulus**2)
    return [2 * math.asin(modulus * sn), 2 * modulus * cn]


def by_scipy(problem: Problem, method: str, rtol: float) -> Sequence[float]:
    field, span = problem.field(math), (0, problem.horizon)
    path = solve_ivp(lambda _, y: field(*y.tolist()), span, problem.start, method, rtol=rtol, atol=ATOL_SHARE * rtol)
    return list(path.y[:, -1])


PROBLEMS = (
    Problem(
        "Kepler orbit, eccentricity 0.6, ten turns",
        {
            "x": (0.4, "u"),
            "y": (0.0, "v"),
            "u": (0.0, "-x / ((x^2 + y^2) * sqrt(x^2 + y^2))"),
            "v": (2.0, "-y / ((x^2 + y^2) * sqrt(x^2 + y^2))"),
        },
        20 * math.pi,
        lambda orbit: orbit.start,
    ),
    Problem("Pendulum from 2.5 radians", {"x": (2.5, "v"), "v": (0.0, "-sin(x)")}, 200, by_elliptic_functions),
    Problem(
        "Robertson's stiff kinetics",
        {
            "a": (1.0, "-0.04 * a + 1e4 * b * c"),
            "b": (0.0, "0.04 * a - 1e4 * b * c - 3e7 * b^2"),
            "c": (0.0, "3e7 * b^2"),
        },
        1e4,
        lambda kinetics: by_scipy(kinetics, "Radau", 1e-13),
        is_stiff=True,
    ),
)


def timed(solve: Callable[[], Sequence[float]], seconds: float) -> Solution:
    state, count, started = list(solve()), 0, time.process_time()
    while (spent := time.process_time() - started) < seconds or count == 0:
        batch = 1 + count // 10
        for _ in range(batch):
            solve()
        count += batch
    return state, spent / count


def with_hypec(problem: Problem, rtol: float, seconds: float) -> Solution:
    lines = ["use std::flows;", f"horizon {problem.horizon!r};"]
    for name, (value, flow) in problem.equations.items():
        # The draw is lost in rounding. Without it, hypec could solve the problem once for the whole ensemble.
        lines.append(f"var {name} = {value!r} + uniform(0, 1e-30); influence d{name} -> {name};")
        lines.append(f"component Of_{name} = Flow(d{name}, {flow});")
    lines.append(f"system S = {' <*> '.join(f'Of_{name}' for name in problem.equations)} <*> init.0;")
    flags = ("--rtol", rtol, "--atol", ATOL_SHARE * rtol)
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "problem.hype"
        model.write_text("\n".join(lines))
        run = simulate(model, trajectories_for(seconds, model, *flags), *flags)
    return [run.output["final"][name]["mean"] for name in problem.equations], run.microseconds_per_trajectory / 1e6


def with_scipy(problem: Problem, rtol: float, seconds: float) -> Solution:
    return timed(lambda: by_scipy(problem, "LSODA" if problem.is_stiff else "DOP853", rtol), seconds)


def with_heyoka(problem: Problem, rtol: float, seconds: float) -> Solution:
    """In batch mode, since hypec too solves many copies side by side."""
    variables = heyoka.make_vars(*problem.equations)
    flows = list(zip(variables, problem.field(heyoka)(*variables), strict=True))

    def in_batches(size: int) -> Solution:
        start = numpy.array([[value] * size for value in problem.start])
        taylor = heyoka.taylor_adaptive_batch(flows, start, tol=rtol, fast_math=True)

        def solve() -> Any:
            taylor.set_time(0.0)
            taylor.state[:] = start
            taylor.propagate_until(float(problem.horizon))
            return taylor.state[:, 0]

        state, spent = timed(solve, seconds)
        return state, spent / size

    return min(map(in_batches, HEYOKA_BATCHES), key=lambda solution: solution[1])


def with_roadrunner(problem: Problem, rtol: float, seconds: float) -> Solution:
    text = "\n".join(f"{name} = {value!r}; {name}' = {flow}" for name, (value, flow) in problem.equations.items())
    if antimony.loadAntimonyString(text) < 0:
        raise ValueError(antimony.getLastError())
    runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    runner.timeCourseSelections = list(problem.equations)
    cvode = runner.integrator
    cvode.stiff, cvode.maximum_num_steps, cvode.relative_tolerance = problem.is_stiff, 10**8, rtol
    cvode.absolute_tolerance = [ATOL_SHARE * rtol] * len(problem.equations)  # a scalar is scaled by initial values

    def solve() -> Any:
        runner.resetAll()
        return runner.simulate(0, problem.horizon, 2)[-1]

    return timed(solve, seconds)


SOLVERS = {"hypec": with_hypec, "heyoka": with_heyoka, "libRoadRunner": with_roadrunner, "SciPy": with_scipy}
