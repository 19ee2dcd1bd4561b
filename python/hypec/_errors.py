"""Diagnostics, and the exceptions and warnings that carry them."""

import json
import re
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

#: A flag in backquotes, with or without a value.
_FLAG = re.compile(r"`--([a-z-]+)(?: ([^ `]+))?`")

#: A number, or a letter that stands for one.
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?|[A-Z…]")


@dataclass(frozen=True)
class Diagnostic:
    """An error, warning or note, with the fields of the command line's JSON. Lines and columns count from 1."""

    severity: Literal["error", "warning", "note"]
    code: str
    message: str
    file: str | None = None
    line: int | None = None
    column: int | None = None
    help: tuple[str, ...] = ()
    #: Where a trajectory could not go on, and its number.
    time: float | None = None
    trajectory: int | None = None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}: " if self.file else ""
        return _with_keywords(f"{place}{self.severity}[{self.code}]: {self.message}")


class Error(Exception):
    """There is no result. It prints as on the command line, with the lines of source."""

    def __init__(self, message: str, diagnostics: Sequence[Diagnostic] = ()) -> None:
        super().__init__(message)
        self.diagnostics = tuple(diagnostics)

    def __reduce__(self) -> tuple[type[Self], tuple[str, tuple[Diagnostic, ...]]]:
        return type(self), (str(self), self.diagnostics)


class ModelError(Error):
    """The model has errors or is past a limit."""


class OptionError(Error, ValueError):
    """An argument is wrong or missing."""


class FileError(Error, OSError):
    """The model's file cannot be read."""


class TrajectoryError(Error):
    """A trajectory could not go on. The first diagnostic has its number and the time."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a computation. `partial` is the result of what was finished, if it has one."""

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial


class ModelWarning(UserWarning):
    """A warning about a model or a result, which is also among its `diagnostics`."""


def diagnostics_of(entries: Iterable[Mapping[str, Any]]) -> tuple[Diagnostic, ...]:
    return tuple(Diagnostic(**{**entry, "help": tuple(entry.get("help", ()))}) for entry in entries)


def diagnostics_in(text: str) -> tuple[Diagnostic, ...]:
    return diagnostics_of(json.loads(text))


def error_of(kind: str, message: str, diagnostics: str) -> Error:
    """The native module calls this to make its exceptions."""
    classes = {"Model": ModelError, "Options": OptionError, "File": FileError, "Trajectory": TrajectoryError}
    return classes.get(kind, Error)(_with_keywords(message), diagnostics_in(diagnostics))


def option_error(message: str) -> OptionError:
    return OptionError(f"error[usage]: {message}", [Diagnostic("error", "usage", message)])


def warn_of(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        if diagnostic.severity == "warning":
            advice = "".join(f"\n  help: {_with_keywords(text)}" for text in diagnostic.help)
            warnings.warn(f"{diagnostic}{advice}", ModelWarning, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """How far up from the function that asks lies the first one outside this package."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, depth = frame.f_back, depth + 1
    return depth


def _with_keywords(text: str) -> str:
    """Messages name the command line's flags, which are keyword arguments here."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2]
        if value is None:
            return f"`{name}`"
        key, is_binding, bound = value.partition("=")
        return f"`{name}={{{key!r}: {_literal(bound)}}}`" if is_binding else f"`{name}={_literal(value)}`"

    return _FLAG.sub(keyword, text)


def _literal(word: str) -> str:
    """A word of a command line as Python writes it."""
    return word if _NUMBER.fullmatch(word) else repr(word.strip("'\""))
