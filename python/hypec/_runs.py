"""The results of `run` and `rare`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from hypec._display import Page, Section, counted
from hypec._estimates import Estimate, Estimates, cells, estimate_of, frame_of, level
from hypec._figure import Figure
from hypec._options import names, with_counts
from hypec._report import Report
from hypec._table import Table, table_of
from hypec._watching import interruptibly

if TYPE_CHECKING:
    import pandas

    from hypec._model import Model
    from hypec._native import RawRun, RawTable

#: More would not change how a plot looks.
PLOTTED_TRAJECTORIES = 10_000
#: The options that shape a trajectory, beside the seed.
SHAPING = ("only", "threads", "until", "confidence", "rtol", "atol", "dt", "max_instant_events")


@dataclass(frozen=True)
class Decision:
    """What a run found about a claim in `test`."""

    claim: str
    verdict: Literal["holds", "fails", "undecided"]
    #: The verdict is wrong with at most this probability.
    error_bound: float


class Ensemble(Report):
    """Estimates over trajectories: of a run, or at one point of a sweep."""

    def __init__(self, system: str, found: str | dict[str, Any]) -> None:
        super().__init__(system, found)
        #: The seed that gives these results again.
        self.seed: int = self._found["seed"]
        #: How many the estimates rest on.
        self.trajectories: int = self._found["trajectories"]
        self.until: float = self._found["until"]
        self.confidence: float = self._found["confidence"]
        #: The longest step under noise, if the model has any.
        self.dt: float | None = self._found["dt"]
        #: Whether the run was interrupted.
        self.partial: bool = self._found["partial"]
        #: Whether the precision was reached, if one was asked for.
        self.precise: bool | None = self._found.get("precise")
        #: How many trajectories a `stop` ended.
        self.stopped: int = self._found["stopped"]
        #: For each `first` that did not always hold: its `measure`, the `functional`, and in how many `trajectories`.
        self.never_held: list[dict[str, Any]] = self._found["never_held"]
        self.tests = [Decision(it["claim"], it["verdict"], it["error_bound"]) for it in self._found.get("tests", ())]
        confidence = self.confidence if self.trajectories > 1 else None
        self.measures = Estimates("measure", self._found["measures"], confidence)
        #: Each variable, place or local state at the horizon.
        self.final = Estimates("final", self._found["final"], confidence)
        #: Each event's or action's number of firings.
        self.events = Estimates("event", self._found["events"], confidence)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each estimate, by kind and name."""
        return frame_of(self.measures, self.final, self.events)

    def _page(self) -> Page:
        count = f"{'PARTIAL results, of ' if self.partial else ''}{counted(self.trajectories, 'trajectory')}"
        remarks = [f"`{test.claim}`: {test.verdict}" for test in self.tests]
        for it in self.never_held:
            share = f"{it['trajectories']:,} of {counted(self.trajectories, 'trajectory')}"
            remarks.append(f"{it['measure']}: `{it['functional']}` never held in {share}, and counts as the horizon.")
        if self.stopped:
            remarks.append(f"A `stop` ended {counted(self.stopped, 'trajectory')}.")
        sections = [it._section() for it in (self.measures, self.final, self.events)]
        heading = f"{self.system}: {count} to time {self.until:g}, seed {self.seed}"
        return Page(heading, sections, remarks + self._remarks())


class Results(Ensemble):
    """The estimates of a run, and the arrays that it was asked to keep."""

    def __init__(self, model: Model, options: Mapping[str, Any], raw: RawRun) -> None:
        found, series, trace, samples = raw
        super().__init__(model.name, found)
        self._model, self._options = model, options
        self._tables = {"series": _table(series), "trace": _table(trace), "samples": _table(samples)}

    @property
    def series(self) -> Table:
        """`time`, and for each variable X: `X.mean`, `X.std_dev` and the quantiles `X.q05` to `X.q95`."""
        return self._kept("series")

    @property
    def trace(self) -> Table:
        """`trajectory`, `time`, `event` and each variable, on the grid and on both sides of each event."""
        return self._kept("trace")

    @property
    def samples(self) -> Table:
        """`trajectory`, and each measure's value in it."""
        return self._kept("samples")

    def plot(
        self,
        *,
        show: str | Iterable[str] = (),
        every: float | None = None,
        trajectories: float = PLOTTED_TRAJECTORIES,
    ) -> Figure:
        """Draws the variables, or those in `show`, by simulating up to so many of the trajectories again."""
        count = min(with_counts(trajectories=trajectories)["trajectories"], self.trajectories)
        options = {name: value for name, value in self._options.items() if name in SHAPING}
        options |= {"seed": self.seed, "trajectories": count}
        return Figure(interruptibly(lambda: self._model._native.plot(options, names(show), every), lambda it: it))

    def _kept(self, name: str) -> Table:
        if (table := self._tables[name]) is None:
            raise AttributeError(f"this run kept no {name}: run with `{name}=True`")
        return table


class RareResults(Report):
    """The probability of a rare condition."""

    def __init__(self, system: str, reach: str, found: str) -> None:
        super().__init__(system, found)
        self.reach = reach
        self.seed: int = self._found["seed"]
        self.until: float = self._found["until"]
        self.confidence: float = self._found["confidence"]
        #: The longest step under noise, if the model has any.
        self.dt: float | None = self._found["dt"]
        #: Whether the run was interrupted.
        self.partial: bool = self._found["partial"]
        #: Whether the probability has the precision that was asked for.
        self.precise: bool = self._found["precise"]
        #: That the condition holds at some time up to the horizon.
        self.probability: Estimate = estimate_of(self._found["probability"])
        self.replications: int = self._found["replications"]
        self.trials: int = self._found["trials"]
        #: The values of the importance at which trajectories were split.
        self.levels: list[float] = self._found["levels"]

    def to_pandas(self) -> pandas.DataFrame:
        """One row, under the condition."""
        return Estimates("probability", {self.reach: self._found["probability"]}).to_pandas()

    def _page(self) -> Page:
        what = f"{'PARTIAL results, of ' if self.partial else ''}{counted(self.replications, 'replication')}"
        row = [self.reach, *cells(self.probability)[:2]]
        section = Section(["reach", "probability", level(self.confidence)], [row], 1)
        return Page(f"{self.system}: {what} to time {self.until:g}, seed {self.seed}", [section], self._remarks())


def _table(raw: RawTable | None) -> Table | None:
    return None if raw is None else table_of(raw)
