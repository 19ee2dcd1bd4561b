"""heyoka: a Taylor integrator compiled by LLVM, with terminal events and the mode in run-time parameters.

The last variable is the integrated hazard less its exponential threshold, so a jump is due where it reaches zero.
"""

import random
from collections.abc import Iterator, Sequence
from typing import Any

import heyoka as hy

from .common import HORIZON, RTOL, Trajectory

hy.set_nthreads(1)
hy.llvm_state.set_diskcache_enabled(False)  # so that the setup time includes compiling

UP, DOWN = hy.event_direction.positive, hy.event_direction.negative


def integrator(flows: Sequence[tuple[Any, Any]], guards: Sequence[tuple[Any, Any]]) -> Any:
    """heyoka has one tolerance: relative to the largest variable, or absolute if all are below 1."""
    # Every event moves its own guard off zero. The default cooldown would swallow a jump that comes soon after.
    events = [hy.t_event(distance, direction=direction, cooldown=0.0) for distance, direction in guards]
    return hy.taylor_adaptive(flows, [0.0] * len(flows), tol=RTOL, t_events=events, fast_math=True)


def firings(taylor: Any, horizon: float) -> Iterator[int]:
    """Run from time 0 to the horizon, pausing at each event to yield its index."""
    taylor.time = 0.0
    taylor.reset_cooldowns()
    propagate, finished = taylor.propagate_until, hy.taylor_outcome.time_limit.value
    while (outcome := propagate(horizon)[0].value) != finished:
        if outcome < -16:
            raise RuntimeError(f"heyoka stopped with outcome {outcome}")
        yield -outcome - 1


def orbiter(seed: int) -> Trajectory:
    rng = random.Random(seed)
    K, T, D, H = hy.make_vars("K", "T", "D", "H")
    heater, shade, sun, busy = (hy.par[i] for i in range(4))
    taylor = integrator(
        [
            (K, 200 * heater - 100 * shade + 400 * sun - K),
            (T, hy.expression(1.0)),
            (D, 1 - busy),
            (H, busy * 0.5 / (10 + D) + (1 - busy) * 0.04),
        ],
        [
            ((2 * heater - 1) * (K - 250 - 10 * heater), UP),
            ((1 - 2 * shade) * (K - 300 + 10 * shade), UP),
            (T - 12 - 12 * sun, UP),
            (H, UP),
        ],
    )
    y, mode = taylor.state, taylor.pars

    def trajectory() -> float:
        y[:], mode[:], downloads = (275, 0, 0, -rng.expovariate(1)), 0, 0
        for event in firings(taylor, HORIZON["orbiter"]):
            was_on = mode[event]
            mode[event] = 1 - was_on
            if event == 2 and was_on:
                y[1] = 0
            elif event == 3:
                y[3] = -rng.expovariate(1)
                if was_on:
                    y[2], downloads = 0, downloads + 1
        return downloads

    return trajectory


def genes(seed: int) -> Trajectory:
    """Each gene has its own hazard variable, which keeps the choice of gene out of Python."""
    rng = random.Random(seed)
    P, H = hy.make_vars("P0", "P1", "P2"), hy.make_vars("H0", "H1", "H2")
    on = [hy.par[i] for i in range(3)]
    proteins = [(P[i], 100 * on[i] - 0.1 * P[i] - 20 * P[i] / (50 + P[i])) for i in range(3)]
    hazards = [(H[i], on[i] * 2 * P[i - 1] ** 2 / (1e4 + P[i - 1] ** 2) + (1 - on[i]) * 0.1) for i in range(3)]
    taylor = integrator(proteins + hazards, [(h, UP) for h in H])
    y, mode = taylor.state, taylor.pars

    def trajectory() -> float:
        y[:], mode[:] = (50, 0, 0, *(-rng.expovariate(1) for _ in H)), 1
        for gene in firings(taylor, HORIZON["genes"]):
            mode[gene], y[3 + gene] = 1 - mode[gene], -rng.expovariate(1)
        return float(y[0])

    return trajectory


def pendulum(seed: int) -> Trajectory:
    rng = random.Random(seed)
    x, v, H = hy.make_vars("x", "v", "H")
    u = hy.par[0]
    flows = [(x, v), (v, -hy.sin(x) - 0.05 * v + 0.3 * u), (H, 0.2 * v**2)]
    taylor = integrator(flows, [(u * v + 0.1, DOWN), (H, UP)])
    y, mode = taylor.state, taylor.pars

    def trajectory() -> float:
        y[:], mode[0], kicks = (0.5, 0, -rng.expovariate(1)), 1, 0
        for event in firings(taylor, HORIZON["pendulum"]):
            if event == 0:
                mode[0] = -mode[0]
            else:
                y[1], y[2], kicks = y[1] / 2, -rng.expovariate(1), kicks + 1
        return kicks

    return trajectory
