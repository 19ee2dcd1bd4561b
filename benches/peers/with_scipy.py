"""SciPy: one `solve_ivp` call from each event to the next. The last variable is the integrated hazard."""

import math
import random
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from .common import ATOL, HORIZON, RTOL, Trajectory

State: TypeAlias = NDArray[Any]
Field: TypeAlias = Callable[[float, State], Sequence[float]]
#: A variable's index, a level, and the direction in which crossing it ends the flow.
Guard: TypeAlias = tuple[int, float, int]
METHOD = {"orbiter": "LSODA", "genes": "LSODA", "servers": "LSODA", "pendulum": "DOP853"}


def terminal(index: int, level: float, direction: int) -> Callable[[float, State], float]:
    def distance(_t: float, y: State) -> Any:
        return y[index] - level

    vars(distance).update(terminal=True, direction=direction)
    return distance


def flow(
    field: Field, y: list[float], span: float, guards: Sequence[Guard], method: str, **options: Any
) -> tuple[float, list[float], int | None]:
    """Return the time taken, the state reached and the guard that ended the flow, if any."""
    events = [terminal(*guard) for guard in guards]
    path = solve_ivp(field, (0, span), y, method, events=events, rtol=RTOL, atol=ATOL, **options)
    if not path.success:
        raise RuntimeError(path.message)
    fired = next((i for i, times in enumerate(path.t_events) if times.size), None)
    return float(path.t[-1]), path.y[:, -1].tolist(), fired


def orbiter(seed: int) -> Trajectory:
    rng = random.Random(seed)

    def trajectory() -> float:
        heater = shade = sun = busy = False

        def field(_t: float, y: State) -> Sequence[float]:
            K, D, _ = y.tolist()
            return 200 * heater - 100 * shade + 400 * sun - K, 1 - busy, 0.5 / (10 + D) if busy else 0.04

        t, y, due, downloads = 0.0, [275.0, 0.0, 0.0], rng.expovariate(1), 0
        dusk_or_dawn = 12.0  # known in advance, so it ends the span and needs no root finding
        while t < HORIZON["orbiter"]:
            end = min(dusk_or_dawn, HORIZON["orbiter"])
            guards = [(0, 260, 1) if heater else (0, 250, -1), (0, 290, -1) if shade else (0, 300, 1), (2, due, 1)]
            taken, y, fired = flow(field, y, end - t, guards, METHOD["orbiter"])
            t += taken
            if fired is None:
                t, sun, dusk_or_dawn = end, not sun, dusk_or_dawn + 12
            elif fired == 0:
                heater = not heater
            elif fired == 1:
                shade = not shade
            else:
                if busy:
                    y[1], downloads = 0.0, downloads + 1
                busy, y[2], due = not busy, 0.0, rng.expovariate(1)
        return downloads

    return trajectory


def genes(seed: int) -> Trajectory:
    rng = random.Random(seed)

    def trajectory() -> float:
        on = [True, True, True]

        def hazards(a: float, b: float, c: float) -> tuple[float, float, float]:
            return (
                2 * c * c / (1e4 + c * c) if on[0] else 0.1,
                2 * a * a / (1e4 + a * a) if on[1] else 0.1,
                2 * b * b / (1e4 + b * b) if on[2] else 0.1,
            )

        def field(_t: float, y: State) -> Sequence[float]:
            a, b, c, _ = y.tolist()
            return (
                100 * on[0] - 0.1 * a - 20 * a / (50 + a),
                100 * on[1] - 0.1 * b - 20 * b / (50 + b),
                100 * on[2] - 0.1 * c - 20 * c / (50 + c),
                sum(hazards(a, b, c)),
            )

        left, y = HORIZON["genes"], [50.0, 0.0, 0.0, 0.0]
        while True:
            taken, y, fired = flow(field, y, left, [(3, rng.expovariate(1), 1)], METHOD["genes"])
            if fired is None:
                return y[0]
            (gene,) = rng.choices(range(3), hazards(*y[:3]))
            on[gene], y[3], left = not on[gene], 0.0, left - taken

    return trajectory


def servers(seed: int) -> Trajectory:
    rng = random.Random(seed)

    def trajectory() -> float:
        broken = 0

        def field(_t: float, y: State) -> Sequence[float]:
            Sw, Sl, Ur, Ut, _ = y.tolist()
            served, logged, thought = min(1e5 * Sw, 1e4 * Ur), 2e5 * Sl, 1e3 * Ut
            return logged - served, served - logged, thought - served, served - thought, 0.01 * Sw + 0.05 * broken

        def jacobian(_t: float, y: State) -> Sequence[Sequence[float]]:
            w, r = (1e5, 0.0) if 1e5 * y[0] <= 1e4 * y[2] else (0.0, 1e4)
            return (
                (-w, 2e5, -r, 0, 0),
                (w, -2e5, r, 0, 0),
                (-w, 0, -r, 1e3, 0),
                (w, 0, r, -1e3, 0),
                (0.01, 0, 0, 0, 0),
            )

        left, y, whole = HORIZON["servers"], [2.0, 0.0, 300.0, 0.0, 0.0], 0.0
        while True:
            taken, y, fired = flow(field, y, left, [(4, rng.expovariate(1), 1)], METHOD["servers"], jac=jacobian)
            left, whole, y[4] = left - taken, whole + taken * (broken == 0), 0.0
            if fired is None:
                return whole / HORIZON["servers"]
            if rng.random() * (0.01 * y[0] + 0.05 * broken) < 0.01 * y[0]:
                kept = 1 - 1 / (2 - broken)
                y[0], y[1], broken = kept * y[0], kept * y[1], broken + 1
            else:
                y[0], broken = y[0] + 1, broken - 1

    return trajectory


def pendulum(seed: int) -> Trajectory:
    rng = random.Random(seed)

    def trajectory() -> float:
        u = 1

        def field(_t: float, y: State) -> Sequence[float]:
            x, v, _ = y.tolist()
            return v, -math.sin(x) - 0.05 * v + 0.3 * u, 0.2 * v * v

        left, y, due, kicks = HORIZON["pendulum"], [0.5, 0.0, 0.0], rng.expovariate(1), 0
        while True:
            taken, y, fired = flow(field, y, left, [(1, -0.1 * u, -u), (2, due, 1)], METHOD["pendulum"])
            left -= taken
            if fired is None:
                return kicks
            if fired == 0:
                u = -u
            else:
                y[1], y[2], due, kicks = y[1] / 2, 0.0, rng.expovariate(1), kicks + 1

    return trajectory
