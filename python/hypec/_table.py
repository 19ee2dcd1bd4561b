"""Columns of numbers as NumPy arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from hypec._display import MOST_COLUMNS, Displayed, Page, Section, more_columns
from hypec._names import unknown
from hypec._optional import data_frame

if TYPE_CHECKING:
    import pandas
    from numpy.typing import NDArray

    from hypec._native import RawTable


class Table(Displayed, Mapping[str, "NDArray[Any]"]):
    """NumPy arrays of one length, under the names of the columns in the command line's files."""

    def __init__(self, columns: Mapping[str, NDArray[Any]]) -> None:
        self._columns = columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise unknown("column", name, self._columns)
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        return list(self) == list(other) and all(_are_equal(self[name], other[name]) for name in self)

    def to_pandas(self) -> pandas.DataFrame:
        """The same columns as a data frame."""
        return data_frame(dict(self._columns))

    def _page(self) -> Page:
        names, count = list(self)[:MOST_COLUMNS], len(next(iter(self.values())))
        rows = ([_shown(self[name][row]) for name in names] for row in range(count))
        return Page(sections=[Section(names, rows, count, word_columns=0)], remarks=more_columns(len(self)))


def table_of(raw: RawTable) -> Table:
    # NumPy takes longer to import than most commands take to run.
    import numpy

    names, values, events = raw
    rows = numpy.frombuffer(values).reshape(-1, len(names))
    columns: dict[str, NDArray[Any]] = dict(zip(names, rows.T, strict=True))
    if names[0] == "trajectory":
        columns["trajectory"] = columns["trajectory"].astype(numpy.int64)
    if events:
        columns["event"] = numpy.array(events, dtype=object)[columns["event"].astype(numpy.intp)]
    return Table(columns)


def _are_equal(first: NDArray[Any], second: NDArray[Any]) -> bool:
    import numpy

    return numpy.array_equal(first, second, equal_nan=first.dtype == second.dtype == float)


def _shown(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)
