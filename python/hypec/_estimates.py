"""Estimates, alone and by name."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hypec import _native
from hypec._display import Displayed, Page, Section
from hypec._names import unknown
from hypec._optional import data_frame

if TYPE_CHECKING:
    import pandas

#: What an estimate has as columns of a table, as in the command line's CSV.
STATISTICS = ("mean", "std_dev", "std_error", "ci_low", "ci_high")


@dataclass(frozen=True)
class Estimate:
    """A mean with its uncertainty. What the trajectories cannot give, or an exact answer does not have, is NaN."""

    mean: float
    #: The spread of single trajectories.
    std_dev: float
    #: The spread of the mean.
    std_error: float
    #: The confidence interval of the mean.
    ci: tuple[float, float]

    def __float__(self) -> float:
        return self.mean

    def __format__(self, specification: str) -> str:
        """With a specification such as `.3f`, the mean alone."""
        return format(self.mean, specification) if specification else str(self)

    def __str__(self) -> str:
        mean, half_width, _ = cells(self)
        return f"{mean} ± {half_width}" if half_width else mean


class Estimates(Displayed, Mapping[str, Estimate]):
    """Estimates by name, in the order of the model."""

    def __init__(self, kind: str, entries: Mapping[str, Any], confidence: float | None = None) -> None:
        self._kind, self._entries, self._confidence = kind, entries, confidence

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._entries:
            raise unknown(self._kind, name, self._entries)
        return estimate_of(self._entries[name])

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each name, with the columns mean, std_dev, std_error, ci_low and ci_high."""
        return frame_of(self).droplevel("kind")

    def _page(self) -> Page:
        return Page(sections=[self._section()], remarks=[] if self else [f"There is no {self._kind}."])

    def _section(self) -> Section:
        if self._confidence is None:
            return Section([self._kind, "value"], ([name, cells(it)[0]] for name, it in self.items()), len(self))
        header = [self._kind, "mean", level(self._confidence), "std dev"]
        return Section(header, ([name, *cells(it)] for name, it in self.items()), len(self))


def estimate_of(entry: Mapping[str, Any]) -> Estimate:
    mean, std_dev, std_error = (math.nan if entry.get(key) is None else entry[key] for key in STATISTICS[:3])
    low, high = entry.get("ci") or (math.nan, math.nan)
    return Estimate(mean, std_dev, std_error, (low, high))


def statistics(estimate: Estimate) -> tuple[float, ...]:
    return (estimate.mean, estimate.std_dev, estimate.std_error, *estimate.ci)


def cells(estimate: Estimate, spread: float | None = None) -> list[str]:
    """The mean, the half-width of the interval and the spread, rounded as on the command line."""
    return _native.rounded(estimate.mean, estimate.std_dev if spread is None else spread, estimate.ci)


def level(confidence: float) -> str:
    return f"± ({100 * confidence:g}%)"


def frame_of(*groups: Estimates) -> pandas.DataFrame:
    rows = [(group._kind, name, *statistics(estimate)) for group in groups for name, estimate in group.items()]
    return data_frame(rows, ["kind", "name", *STATISTICS]).set_index(["kind", "name"])
