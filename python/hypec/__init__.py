"""Checks and simulates models in HYPE, a process algebra of flows, guarded jumps and random events.

Make a `Model` with `load` or `loads`. Its methods are the commands of `hypec`, and give the same numbers for a seed.
"""

from hypec import _native
from hypec._errors import (
    Diagnostic,
    Error,
    FileError,
    Interrupted,
    ModelError,
    ModelWarning,
    OptionError,
    TrajectoryError,
)
from hypec._estimates import Estimate, Estimates
from hypec._figure import Figure
from hypec._long_run import SolveResults, SteadyResults
from hypec._model import Model, load, loads
from hypec._options import Changes, Options
from hypec._runs import Decision, RareResults, Results
from hypec._semantics import Bisim, CheckResults, Lts, Tdsha
from hypec._sweep import GridEstimate, Sweep, SweepPoint
from hypec._table import Table

__version__: str = _native.VERSION

# Tracebacks and pickles should not name a private module.
for _raised in Error, FileError, Interrupted, ModelError, ModelWarning, OptionError, TrajectoryError:
    _raised.__module__ = __name__

__all__ = [
    "Bisim",
    "Changes",
    "CheckResults",
    "Decision",
    "Diagnostic",
    "Error",
    "Estimate",
    "Estimates",
    "Figure",
    "FileError",
    "GridEstimate",
    "Interrupted",
    "Lts",
    "Model",
    "ModelError",
    "ModelWarning",
    "OptionError",
    "Options",
    "RareResults",
    "Results",
    "SolveResults",
    "SteadyResults",
    "Sweep",
    "SweepPoint",
    "Table",
    "Tdsha",
    "TrajectoryError",
    "load",
    "loads",
]
