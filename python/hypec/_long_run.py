"""The results of `steady` and `solve`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hypec._display import Page, Section, counted
from hypec._estimates import Estimates, cells, frame_of, level
from hypec._report import Report

if TYPE_CHECKING:
    import pandas


class SteadyResults(Report):
    """Long-run measures, by simulation."""

    def __init__(self, system: str, found: str) -> None:
        super().__init__(system, found)
        self.seed: int = self._found["seed"]
        self.confidence: float = self._found["confidence"]
        #: The longest step under noise, if the model has any.
        self.dt: float | None = self._found["dt"]
        #: Whether the run was interrupted.
        self.partial: bool = self._found["partial"]
        #: Whether every measure has the precision that was asked for.
        self.precise: bool = self._found["precise"]
        self.replications: int = self._found["replications"]
        #: Of the shortest replication, and the time left out at its start.
        self.length: float = self._found["length"]
        self.warm_up: float = self._found["warm_up"]
        #: If the model has none, the average of each variable and the rate of each event.
        self.measures = Estimates("measure", self._found["measures"], self.confidence)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each measure."""
        return self.measures.to_pandas()

    def _page(self) -> Page:
        what = "PARTIAL results for the long run" if self.partial else "the long run"
        extent = f"{counted(self.replications, 'replication')} over times {self.warm_up:.3g} to {self.length:.3g}"
        rows = ([name, *cells(it, spread=it.std_error)[:2]] for name, it in self.measures.items())
        section = Section(["measure", "mean", level(self.confidence)], rows, len(self.measures))
        return Page(f"{self.system}: {what}, from {extent}, seed {self.seed}", [section], self._remarks())


class SolveResults(Report):
    """Exact means from a Markov chain. Their estimates have a mean and nothing else."""

    def __init__(self, system: str, found: str) -> None:
        super().__init__(system, found)
        #: The time of the values, or None for the long run.
        self.until: float | None = self._found["until"]
        self.states: int = self._found["states"]
        self.transitions: int = self._found["transitions"]
        self.closed_classes: int | None = self._found["closed_classes"]
        #: If there are states in which nothing can fire: their count `states`, `probability` and a shortest `path`.
        self.deadlock: dict[str, Any] | None = self._found["deadlock"]
        self.residual: float = self._found["residual"]
        self.measures = Estimates("measure", self._found["measures"])
        self.population = Estimates("population", self._found["population"])
        self.throughput = Estimates("throughput", self._found["throughput"])

    def to_pandas(self) -> pandas.DataFrame:
        """The means, by kind and name."""
        return frame_of(self.measures, self.population, self.throughput)[["mean"]]

    def _page(self) -> Page:
        when = "the long run" if self.until is None else f"time {self.until:g}"
        size = f"{counted(self.states, 'state')} and {counted(self.transitions, 'transition')}"
        sections = [it._section() for it in (self.measures, self.population, self.throughput)]
        return Page(f"{self.system}: {when}, from {size}", sections, self._remarks())
