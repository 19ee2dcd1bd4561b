"""libRoadRunner: Antimony models compiled by LLVM, run by CVODE with events, or by its Gillespie solver.

H is the integrated hazard and E its threshold. Events draw their own random numbers, so a trajectory is one call.
"""

import random
from collections.abc import Sequence
from typing import Any

import antimony
import roadrunner

from .common import ATOL, HORIZON, RTOL, Trajectory

DRAW = "-ln(uniform(0, 1))"

ORBITER = f"""
K = 275; T = 0; D = 0; H = 0; E = 1; heater = 0; shade = 0; sun = 0; busy = 0; stat = 0
K' = 200*heater - 100*shade + 400*sun - K
T' = 1
D' = 1 - busy
H' = busy*0.5/(10 + D) + (1 - busy)*0.04
at K <= 250: heater = 1
at K >= 260: heater = 0
at K >= 300 && shade < 0.5: shade = 1
at K <= 290: shade = 0
at T >= 12: sun = 1
at T >= 24: sun = 0, T = 0
at H >= E: stat = stat + busy, D = D*(1 - busy), busy = 1 - busy, H = 0, E = {DRAW}
"""

GENES = "\n".join(
    f"""
P{i} = {50 if i == 0 else 0}; on{i} = 1; H{i} = 0; E{i} = 1
P{i}' = 100*on{i} - 0.1*P{i} - 20*P{i}/(50 + P{i})
H{i}' = on{i}*2*P{j}*P{j}/(1e4 + P{j}*P{j}) + (1 - on{i})*0.1
at H{i} >= E{i}: on{i} = 1 - on{i}, H{i} = 0, E{i} = {DRAW}
"""
    for i, j in enumerate((2, 0, 1))
)

SIR = """
S = 999; I = 1; R = 0
S + I -> 2 I; 1e-4*S*I
I -> R; 0.01*I
"""

SERVERS = f"""
Sw = 2; Sl = 0; Sb = 0; Ur = 300; Ut = 0; H0 = 0; H1 = 0; E0 = 1; E1 = 1; stat = 0
served := min(1e5*Sw, 1e4*Ur)
Sw' = 2e5*Sl - served
Sl' = served - 2e5*Sl
Ur' = 1e3*Ut - served
Ut' = served - 1e3*Ut
H0' = 0.01*Sw
H1' = 0.05*Sb
stat' = piecewise(1/{HORIZON["servers"]}, Sb < 0.5, 0)
at H0 >= E0: Sw = Sw*(1 - 1/(2 - Sb)), Sl = Sl*(1 - 1/(2 - Sb)), Sb = Sb + 1, H0 = 0, E0 = {DRAW}
at H1 >= E1: Sw = Sw + 1, Sb = Sb - 1, H1 = 0, E1 = {DRAW}
"""

PENDULUM = f"""
x = 0.5; v = 0; u = 1; H = 0; E = 1; stat = 0
x' = v
v' = -sin(x) - 0.05*v + 0.3*u
H' = 0.2*v*v
at u*v <= -0.1: u = -u
at H >= E: v = v/2, stat = stat + 1, H = 0, E = {DRAW}
"""

# S is exponential like E, so exp(-S) is the uniform share.
ROBERTSON = f"""
a = 1; b = 0; c = 0; H = 0; E = 1; S = 1
a' = -0.04*a + 1e4*b*c
b' = 0.04*a - 1e4*b*c - 3e7*b*b
c' = 3e7*b*b
H' = 0.05
at H >= E: a = a + exp(-S)*c, c = (1 - exp(-S))*c, H = 0, E = {DRAW}, S = {DRAW}
"""


def load(text: str, statistic: str, seed: int) -> Any:
    if antimony.loadAntimonyString(text) < 0:
        raise ValueError(antimony.getLastError())
    roadrunner.Config.setValue(roadrunner.Config.RANDOM_SEED, seed)
    runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    runner.timeCourseSelections = [statistic]
    return runner


def hybrid(text: str, statistic: str, thresholds: Sequence[str], horizon: float, seed: int, stiff: bool) -> Trajectory:
    rng = random.Random(seed + 2**31)  # a stream apart from the model's own
    runner = load(text, statistic, seed)
    cvode = runner.integrator
    cvode.stiff, cvode.maximum_num_steps = stiff, 10**8
    cvode.relative_tolerance = RTOL
    cvode.absolute_tolerance = [ATOL] * len(runner.getRateRuleIds())  # a scalar is scaled by initial values

    def trajectory() -> float:
        runner.resetAll()
        for name in thresholds:
            runner[name] = rng.expovariate(1)
        return float(runner.simulate(0, horizon, 2)[-1, 0])

    return trajectory


def orbiter(seed: int) -> Trajectory:
    return hybrid(ORBITER, "stat", ["E"], HORIZON["orbiter"], seed, stiff=False)


def genes(seed: int) -> Trajectory:
    return hybrid(GENES, "P0", ["E0", "E1", "E2"], HORIZON["genes"], seed, stiff=False)


def servers(seed: int) -> Trajectory:
    return hybrid(SERVERS, "stat", ["E0", "E1"], HORIZON["servers"], seed, stiff=True)


def pendulum(seed: int) -> Trajectory:
    return hybrid(PENDULUM, "stat", ["E"], HORIZON["pendulum"], seed, stiff=False)


def robertson(seed: int) -> Trajectory:
    return hybrid(ROBERTSON, "c", ["E", "S"], HORIZON["robertson"], seed, stiff=True)


def sir(seed: int) -> Trajectory:
    runner = load(SIR, "R", seed)
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = seed, False

    def trajectory() -> float:
        runner.reset()
        return float(runner.simulate(0, HORIZON["sir"], 2)[-1, 0])

    return trajectory
