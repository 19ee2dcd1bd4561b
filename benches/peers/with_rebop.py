"""rebop: Gillespie's direct method in Rust, through its Python package."""

import random

import rebop

from .common import HORIZON, Trajectory


def sir(seed: int) -> Trajectory:
    rng = random.Random(seed)
    model = rebop.Gillespie()
    model.add_reaction(1e-4, ["S", "I"], ["I", "I"])
    model.add_reaction(0.01, ["I"], ["R"])
    # The public `run` wraps this object's result in an xarray Dataset, which costs more than the simulation.
    core = model.gillespie
    core.set_init({"S": 999, "I": 1})

    def trajectory() -> float:
        _, counts = core.run(HORIZON["sir"], 1, params={}, seed=rng.getrandbits(64), sparse=False, var_names=["R"])
        return float(counts["R"][-1])

    return trajectory
