"""The results of `sweep`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hypec import _native
from hypec._display import MOST_COLUMNS, MOST_ROWS, Page, Section, counted, more_columns
from hypec._errors import Error, option_error
from hypec._estimates import STATISTICS, Estimate, estimate_of, statistics
from hypec._figure import Figure
from hypec._optional import data_frame
from hypec._options import names
from hypec._report import Report
from hypec._runs import Ensemble

if TYPE_CHECKING:
    import numpy
    import pandas
    from numpy.typing import NDArray

    from hypec._model import Model
    from hypec._native import RawSweep

    Floats = NDArray[numpy.float64]


@dataclass(frozen=True, eq=False)
class GridEstimate:
    """An `Estimate` at every point, with an axis for each parameter. It is NaN at a point that does not have it."""

    mean: Floats
    std_dev: Floats
    std_error: Floats
    ci: tuple[Floats, Floats]


class SweepPoint(Ensemble):
    """The estimates at one point of a sweep."""

    def __init__(self, system: str, parameters: dict[str, float], found: dict[str, Any]) -> None:
        super().__init__(system, found)
        self.parameters = parameters
        #: By measure and parameter, those that `sensitivity` asked for.
        self.derivatives = {(it["measure"], it["parameter"]): estimate_of(it) for it in found["derivatives"]}


class Sweep(Report):
    """A run at each point of a grid of parameters, all on the same random numbers."""

    def __init__(self, model: Model, raw: RawSweep) -> None:
        found, self._axes, native = raw
        super().__init__(model.name, found)
        self._model = model
        #: A pickle cannot hold the native sweep, and has its figure instead.
        self._plotted: _native.Sweep | Figure | Error = native
        self.seed: int = self._found["seed"]
        #: Whether it was interrupted. It then has the points that were finished.
        self.partial: bool = self._found["partial"]
        # The values come apart from the JSON, which has no infinity.
        grid = itertools.product(*([(name, value) for value in values] for name, values in self._axes))
        #: The last parameter changes fastest.
        self.points = [
            SweepPoint(model.name, dict(at), it) for at, it in zip(grid, self._found["points"], strict=False)
        ]

    @cached_property
    def vary(self) -> dict[str, Floats]:
        """Each parameter's values, in the order of the axes."""
        import numpy

        return {name: numpy.array(values) for name, values in self._axes}

    @cached_property
    def measures(self) -> dict[str, GridEstimate]:
        return self._on_grid([point.measures for point in self.points])

    @cached_property
    def final(self) -> dict[str, GridEstimate]:
        return self._on_grid([point.final for point in self.points])

    @cached_property
    def events(self) -> dict[str, GridEstimate]:
        return self._on_grid([point.events for point in self.points])

    @cached_property
    def derivatives(self) -> dict[tuple[str, str], GridEstimate]:
        """By measure and parameter, those that `sensitivity` asked for."""
        return self._on_grid([point.derivatives for point in self.points])

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each estimate at each point, with a column for each parameter."""
        rows = [
            (*point.parameters.values(), kind, name, *statistics(estimate))
            for point in self.points
            for kind, estimates in _kinds(point).items()
            for name, estimate in estimates.items()
        ]
        return data_frame(rows, [*dict(self._axes), "kind", "name", *STATISTICS])

    def plot(self, *, show: str | Iterable[str] = ()) -> Figure:
        """Draws the measures, or those in `show`, against the parameters."""
        if isinstance(self._plotted, _native.Sweep):
            return Figure(self._plotted.plot(self._model._native, names(show)))
        if isinstance(self._plotted, Error):
            raise self._plotted
        if names(show):
            raise option_error("a sweep that was pickled has only its whole figure, so it cannot take `show`")
        return self._plotted

    def __getstate__(self) -> dict[str, Any]:
        try:
            return {**vars(self), "_plotted": self.plot()}
        except Error as error:
            return {**vars(self), "_plotted": error}

    def _on_grid(self, points: Sequence[Mapping[Any, Estimate]]) -> dict[Any, GridEstimate]:
        import numpy

        shape = [len(values) for _, values in self._axes]
        grids = {}
        for name in dict.fromkeys(name for point in points for name in point):
            rows = numpy.full((math.prod(shape), len(STATISTICS)), math.nan)
            for row, point in zip(rows, points, strict=False):
                row[:] = statistics(point[name]) if name in point else math.nan
            mean, std_dev, std_error, low, high = (column.reshape(shape) for column in rows.T)
            grids[name] = GridEstimate(mean, std_dev, std_error, (low, high))
        return grids

    def _page(self) -> Page:
        count = f"{'PARTIAL results, of ' if self.partial else ''}{counted(len(self.points), 'point')}"
        shown = [_leading(point) for point in self.points[:MOST_ROWS]]
        every_name = list(dict.fromkeys(name for estimates in shown for name in estimates))
        columns = every_name[:MOST_COLUMNS]
        rows = (
            [*(f"{value:.7g}" for value in point.parameters.values()), *(str(it.get(name, "")) for name in columns)]
            for point, it in zip(self.points, shown, strict=False)
        )
        section = Section([*dict(self._axes), *columns], rows, len(self.points), word_columns=0)
        remarks = more_columns(len(every_name)) + self._remarks()
        return Page(f"{self.system}: {count}, seed {self.seed}", [section], remarks)


def _kinds(point: SweepPoint) -> dict[str, Mapping[str, Estimate]]:
    derivatives = {f"d({measure})/d({name})": it for (measure, name), it in point.derivatives.items()}
    return {"measure": point.measures, "final": point.final, "event": point.events, "derivative": derivatives}


def _leading(point: SweepPoint) -> dict[str, Estimate]:
    """The measures, or what stands in for them, and the derivatives."""
    return {**(point.measures or point.final or point.events), **_kinds(point)["derivative"]}
