"""Turns what the native module returns, or had finished at a Ctrl-C, into a result."""

from collections.abc import Callable
from typing import TypeVar

from hypec._errors import Interrupted, warn_of
from hypec._report import Report

Raw = TypeVar("Raw")
Result = TypeVar("Result")
Reported = TypeVar("Reported", bound=Report)


def interruptibly(call: Callable[[], Raw], wrap: Callable[[Raw], Result]) -> Result:
    try:
        raw = call()
    except KeyboardInterrupt as interruption:
        partial = getattr(interruption, "partial", None)
        raise Interrupted(None if partial is None else wrap(partial)) from None
    return wrap(raw)


def reported(call: Callable[[], Raw], wrap: Callable[[Raw], Reported]) -> Reported:
    """Also issues the result's warnings."""
    result = interruptibly(call, wrap)
    warn_of(result.diagnostics)
    return result
