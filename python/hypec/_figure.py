"""A plot, for a notebook or a file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from hypec import _native
from hypec._errors import option_error


@dataclass(frozen=True)
class _Drawings:
    """A native figure as a pickle holds it."""

    _svg: str
    _png: bytes
    _html: str

    def svg(self) -> str:
        return self._svg

    def png(self) -> bytes:
        return self._png

    def html(self) -> str:
        return self._html


class Figure:
    """What `--plot` draws. A notebook shows it."""

    def __init__(self, drawing: _native.Figure | _Drawings) -> None:
        self._drawing = drawing

    def to_svg(self) -> str:
        """The text of an SVG file."""
        return self._drawing.svg()

    def to_png(self) -> bytes:
        """The bytes of a PNG file."""
        return self._drawing.png()

    def to_html(self) -> str:
        """A page of its own, on which one can zoom and read off values."""
        return self._drawing.html()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it in the format of the file's ending: `.svg`, `.png` or `.html`."""
        ending = Path(path).suffix.lower()
        if ending not in (".svg", ".png", ".html"):
            raise option_error(f"`{os.fspath(path)}` must end in `.svg`, `.png` or `.html`")
        drawn = self.to_png() if ending == ".png" else (self.to_svg() if ending == ".svg" else self.to_html()).encode()
        Path(path).write_bytes(drawn)

    def __reduce__(self) -> tuple[type[Figure], tuple[_Drawings]]:
        return Figure, (_Drawings(self.to_svg(), self.to_png(), self.to_html()),)

    def __repr__(self) -> str:
        return "<hypec.Figure, which .save('figure.svg') writes to a file>"

    def _repr_svg_(self) -> str:
        return self.to_svg()

    def _repr_png_(self) -> bytes:
        """For the viewers and exporters of notebooks that cannot show SVG."""
        return self.to_png()
