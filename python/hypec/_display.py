"""A result as a heading, tables and remarks, in plain text or for a notebook."""

import html
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

#: A longer table is cut short, so that the result of a large model fits a screen.
MOST_ROWS = 24
MOST_COLUMNS = 10


@dataclass(frozen=True)
class Section:
    header: Sequence[str]
    #: Only those that are shown are drawn from it.
    rows: Iterable[Sequence[str]]
    row_count: int
    #: How many columns, from the first, hold words and not numbers.
    word_columns: int = 1

    def shown(self) -> list[Sequence[str]]:
        return list(itertools.islice(self.rows, MOST_ROWS))

    def rest(self) -> list[str]:
        return [f"… and {self.row_count - MOST_ROWS:,} more"] if self.row_count > MOST_ROWS else []


@dataclass(frozen=True)
class Page:
    heading: str = ""
    sections: Sequence[Section] = ()
    remarks: Sequence[str] = ()


class Displayed:
    def _page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        page = self._page()
        blocks = [page.heading, *_as_text([it for it in page.sections if it.row_count]), "\n".join(page.remarks)]
        return "\n\n".join(block for block in blocks if block)

    def _repr_html_(self) -> str:
        page = self._page()
        heading = f"<p><strong>{html.escape(page.heading)}</strong></p>" if page.heading else ""
        tables = "".join(_as_html(section) for section in page.sections if section.row_count)
        remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in page.remarks)
        row = f'<div style="display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start">{tables}</div>'
        # A notebook would read a `$` in a name as the start of a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{row}{remarks}</div>'


def counted(count: int, noun: str) -> str:
    plural = noun.removesuffix("y") + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def more_columns(count: int) -> list[str]:
    return [f"… and {counted(count - MOST_COLUMNS, 'more column')}"] if count > MOST_COLUMNS else []


def _as_text(sections: Sequence[Section]) -> Iterator[str]:
    tables = [[it.header, *([f"  {row[0]}", *row[1:]] for row in it.shown())] for it in sections]
    for section, table in zip(sections, tables, strict=True):
        # Tables with the same columns line up with each other.
        alike = [row for other in tables if other[0][1:] == section.header[1:] for row in other]
        widths = [max(map(len, column)) for column in zip(*alike, strict=True)]
        sides = ["<" if column < section.word_columns else ">" for column in range(len(widths))]
        cells = (
            (f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)) for row in table
        )
        yield "\n".join([*("   ".join(row).rstrip() for row in cells), *(f"  {rest}" for rest in section.rest())])


def _as_html(section: Section) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ("left" if column < section.word_columns else "right" for column in itertools.count())
        tagged = (
            f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=False)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    body = "".join(row("td", cells) for cells in section.shown())
    body += "".join(f'<tr><td colspan="{len(section.header)}">{rest}</td></tr>' for rest in section.rest())
    return f'<table style="margin: 0 0 1em"><thead>{row("th", section.header)}</thead><tbody>{body}</tbody></table>'
