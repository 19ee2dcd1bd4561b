"""A model, and all that can be asked of it."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, SupportsFloat, Unpack

from hypec import _native
from hypec._cluster import spread
from hypec._display import Displayed, Page, Section
from hypec._errors import Diagnostic, diagnostics_in, option_error, warn_of
from hypec._long_run import SolveResults, SteadyResults
from hypec._options import Changes, Options, axis, items, names, native_changes, split, with_counts
from hypec._runs import RareResults, Results
from hypec._semantics import Bisim, CheckResults, Lts, Question, Tdsha
from hypec._sweep import Sweep
from hypec._watching import reported

if TYPE_CHECKING:
    from distributed import Client

#: A process need not check again the last so many models that were sent to it.
KEPT_MODELS = 8


def load(path: str | os.PathLike[str], **changes: Unpack[Changes]) -> Model:
    """Reads and checks a `.hype` or `.pepa` file, and those that it uses."""
    if isinstance(path, str) and "\n" in path:
        raise option_error("`load` takes the path of a file; `loads` takes the text of a model")
    return Model(_native.Model.from_file(path, native_changes(changes)))._warned()


def loads(text: str, name: str | os.PathLike[str] = "model.hype", **changes: Unpack[Changes]) -> Model:
    """Checks `text` as if it were the file `name`: its ending tells the language, and `use` looks beside it."""
    return Model(_native.Model.from_text(name, text, native_changes(changes)))._warned()


class Model(Displayed):
    """A model that has no errors, from `load` or `loads`.

    It holds the files that it was read from and the machine code of its runs. It never changes, so threads may share
    it, and it can be pickled. Keyword arguments are the command line's flags, with the same defaults.
    """

    def __init__(self, native: _native.Model) -> None:
        if not isinstance(native, _native.Model):
            raise TypeError("a Model comes from hypec.load(path) or hypec.loads(text)")
        self._native = native
        #: The name of the system.
        self.name = native.name()
        #: The warnings and notes from checking it.
        self.diagnostics: tuple[Diagnostic, ...] = diagnostics_in(native.diagnostics())

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value."""
        return dict(self._native.parameters())

    def replace(self, **changes: Unpack[Changes]) -> Model:
        """The same model with changes, as in `set={"k": 2}`. It reads no file, and shares this one's machine code."""
        return self._changed(changes)

    def check(self, **changes: Unpack[Changes]) -> CheckResults:
        """The model's size, with its warnings and notes."""
        return CheckResults(self._changed(changes))

    def run(
        self,
        trajectories: float = 1,
        *,
        seed: int | None = None,
        until: float | None = None,
        precision: float | None = None,
        abs_precision: float | None = None,
        test: str | Iterable[str] = (),
        max_seconds: float | None = None,
        only: int | None = None,
        series: bool = False,
        trace: bool = False,
        samples: bool = False,
        every: float | None = None,
        max_rows: float | None = None,
        client: Client | None = None,
        tasks: int | None = None,
        **options: Unpack[Options],
    ) -> Results:
        """Simulates an ensemble: so many trajectories, or enough for a `precision` or to decide each `test`.

        `series`, `trace` and `samples` keep arrays, the first two on a grid with the spacing `every`. With a Dask
        `client`, its workers do the simulating, in about so many `tasks`.
        """
        goal = {"precision": precision, "abs_precision": abs_precision, "test": names(test), "max_seconds": max_seconds}
        changes, given = split(options, trajectories=trajectories, seed=seed, until=until, only=only, **goal)
        keep = with_counts(series=series, trace=trace, samples=samples, every=every, max_rows=max_rows)
        model = self._changed(changes)
        with spread(client, model, given, keep, tasks) as (given, cluster):
            return reported(lambda: model._native.run(given, keep, cluster), functools.partial(Results, model, given))

    def sweep(
        self,
        vary: Mapping[str, Iterable[SupportsFloat] | str] | None = None,
        trajectories: float = 1,
        *,
        sensitivity: bool | str | Iterable[str] = False,
        seed: int | None = None,
        until: float | None = None,
        precision: float | None = None,
        abs_precision: float | None = None,
        test: str | Iterable[str] = (),
        max_seconds: float | None = None,
        client: Client | None = None,
        tasks: int | None = None,
        **options: Unpack[Options],
    ) -> Sweep:
        """Runs the model at each point of a grid, as in `{"a": [2, 4], "b": "1..10:5"}`, on common random numbers.

        `sensitivity` adds the derivatives in the parameters that it names or, if it is true, in those that vary.
        """
        goal = {"precision": precision, "abs_precision": abs_precision, "test": names(test), "max_seconds": max_seconds}
        changes, given = split(options, trajectories=trajectories, seed=seed, until=until, **goal)
        axes = [axis(name, values) for name, values in items("vary", {} if vary is None else vary)]
        slopes = None if not sensitivity else [] if sensitivity is True else names(sensitivity)
        if client is not None and slopes is not None:
            raise option_error("`sensitivity` needs a sweep without `client`")
        model = self._changed(changes)
        with spread(client, model, given, {}, tasks) as (given, cluster):
            return reported(lambda: model._native.sweep(given, axes, slopes, cluster), functools.partial(Sweep, model))

    def rare(
        self,
        reach: str,
        *,
        precision: float = 0.1,
        importance: str | None = None,
        max_seconds: float = 60,
        seed: int | None = None,
        until: float | None = None,
        **options: Unpack[Options],
    ) -> RareResults:
        """Estimates the probability that the condition `reach` holds at some time up to the horizon, by splitting.

        `importance` is an expression that rises as the condition comes nearer, by default derived from it.
        """
        goal = {"precision": precision, "importance": importance, "max_seconds": max_seconds}
        changes, given = split(options, seed=seed, until=until, **goal)
        model = self._changed(changes)
        return reported(lambda: model._native.rare(reach, given), functools.partial(RareResults, model.name, reach))

    def steady(
        self,
        *,
        precision: float | None = None,
        abs_precision: float | None = None,
        max_seconds: float = 60,
        seed: int | None = None,
        **options: Unpack[Options],
    ) -> SteadyResults:
        """Estimates long-run averages and rates by simulation.

        It stops when each half-width is `precision` of its mean, by default 0.01, or is below `abs_precision`.
        """
        changes, given = split(
            options, precision=precision, abs_precision=abs_precision, max_seconds=max_seconds, seed=seed
        )
        model = self._changed(changes)
        return reported(lambda: model._native.steady(given), functools.partial(SteadyResults, model.name))

    def solve(
        self, *, until: float | None = None, max_states: float | None = None, **changes: Unpack[Changes]
    ) -> SolveResults:
        """Solves a model that is a finite Markov chain, for the long run or for the time `until`."""
        model, given = self._changed(changes), with_counts(until=until, max_states=max_states)
        return reported(lambda: model._native.solve(given), functools.partial(SolveResults, model.name))

    def lts(
        self,
        *,
        minimise: bool = False,
        stochastic: bool = False,
        max_states: float | None = None,
        **changes: Unpack[Changes],
    ) -> Lts:
        """Lists the states after `init`. `minimise` merges bisimilar ones, and with `stochastic` keeps every rate."""
        flags = with_counts(minimise=bool(minimise), stochastic=bool(stochastic), max_states=max_states)
        return Lts(Question("lts", [self._changed(changes)], flags))

    def tdsha(
        self,
        *,
        prune: Literal["unreachable", "guards"] | None = None,
        factors: bool = False,
        max_states: float | None = None,
        **changes: Unpack[Changes],
    ) -> Tdsha:
        """Builds the stochastic hybrid automaton and prunes it, or with `factors` gives those of its parts."""
        flags = with_counts(prune=prune, factors=bool(factors), max_states=max_states)
        return Tdsha(Question("tdsha", [self._changed(changes)], flags))

    def bisim(self, other: Model, *, max_states: float | None = None) -> Bisim:
        """Decides whether two systems are bisimilar. For another of one file, give `model.replace(system=…)`."""
        if not isinstance(other, Model):
            raise TypeError(f"argument 'other' must be a Model, not {type(other).__name__}")
        return Bisim(Question("bisim", [self, other], with_counts(max_states=max_states)))

    def __reduce__(self) -> tuple[Callable[[str], Model], tuple[str]]:
        return _unpacked, (self._native.pack(),)

    def _changed(self, changes: Mapping[str, Any]) -> Model:
        return Model(self._native.changed(native_changes(changes)))._warned(self) if changes else self

    def _warned(self, parent: Model | None = None) -> Model:
        known = {(it.code, it.file, it.line, it.column) for it in (parent.diagnostics if parent else ())}
        warn_of(it for it in self.diagnostics if (it.code, it.file, it.line, it.column) not in known)
        return self

    def _page(self) -> Page:
        parameters = self.parameters
        rows = ([name, f"{value:.7g}"] for name, value in parameters.items())
        summary = self.check()._page()
        return Page(summary.heading, [Section(["parameter", "value"], rows, len(parameters))], summary.remarks)


@functools.lru_cache(KEPT_MODELS)
def _unpacked(packed: str) -> Model:
    """Stored pickles name this function, so it must keep its name and place."""
    return Model(_native.Model.unpack(packed))
