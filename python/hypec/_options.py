"""Keyword arguments, and their forms for the native module."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat, TypedDict

from hypec._errors import option_error

#: The options that are whole numbers, which may be written as `1e6`.
COUNTS = ("trajectories", "only", "seed", "threads", "tasks", "max_states", "max_rows", "max_instant_events")


class Changes(TypedDict, total=False):
    """Changes to a model, as by the command line's flags of these names."""

    #: Parameters, each with a number or an expression. Those derived from them follow.
    set: Mapping[str, SupportsFloat | str]
    #: Measures to add or replace, each with an expression.
    measure: Mapping[str, str]
    #: Events to give a rate.
    rate: Mapping[str, SupportsFloat | str]
    #: The system to use, in place of the file's last.
    system: str
    #: The PEPA actions to treat as flows, or "none", "all" or "auto".
    continuous: str | Iterable[str]
    #: Demands that the flows and the controllers mention the same events.
    strict: bool


class Options(Changes, total=False):
    """What every simulation takes, as the command line's flags of these names."""

    #: Results do not depend on it. By default there is one for each core.
    threads: int | None
    #: The level of the intervals, by default 0.95.
    confidence: float
    #: The integrator's tolerances, by default 1e-6 and 1e-9.
    rtol: float
    atol: float
    #: The step under noise.
    dt: float | None
    #: The longest legal chain of events at one instant, by default 1e7.
    max_instant_events: float


def native_changes(changes: Mapping[str, Any]) -> dict[str, Any]:
    _refuse_unknown(changes, Changes.__optional_keys__)
    given = {name: value for name, value in changes.items() if value is not None}
    for name in given.keys() & {"set", "measure", "rate"}:
        given[name] = [f"{key}={expression(name, key, value)}" for key, value in items(name, given[name])]
    if isinstance(actions := given.get("continuous"), Iterable) and not isinstance(actions, str):
        given["continuous"] = ",".join(actions) or "none"
    return given


def split(options: Mapping[str, Any], **more: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The changes among the options, and the others together with `more`."""
    _refuse_unknown(options, Options.__optional_keys__.union(more))
    changes = {name: value for name, value in options.items() if name in Changes.__optional_keys__}
    return changes, with_counts(**{name: value for name, value in options.items() if name not in changes}, **more)


def with_counts(**options: Any) -> dict[str, Any]:
    """The options that are given, with each count as an `int`."""
    return {name: _count(name, it) if name in COUNTS else it for name, it in options.items() if it is not None}


def names(given: str | Iterable[str]) -> list[str]:
    """One string, or several."""
    if not isinstance(given, Iterable):
        raise TypeError(f"expected a string or a list of them, not {given!r}")
    return [given] if isinstance(given, str) else list(given)


def axis(name: str, values: Any) -> str:
    """A parameter's values as `--vary` takes them."""
    listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise option_error(f"`vary` gives `{name}` no values")
    return f"{name}={','.join(expression('vary', name, value) for value in listed)}"


def items(option: str, value: Any) -> Iterable[tuple[str, Any]]:
    if not hasattr(value, "items"):
        raise TypeError(f"argument '{option}' must be a dictionary by name, not {type(value).__name__}")
    return [(str(name), it) for name, it in value.items()]


def expression(option: str, name: str, value: Any) -> str:
    """A string as it is, or a number with all its digits."""
    if isinstance(value, str):
        return value
    try:
        number = float(value)
    except TypeError:
        raise TypeError(f"argument '{option}': `{name}` needs a number or an expression, not {value!r}") from None
    if math.isnan(number):
        raise option_error(f"`{option}` gives `{name}` a value that is not a number")
    return repr(number)


def _count(name: str, value: Any) -> int:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"argument '{name}' must be a whole number, not {type(value).__name__}")
    number: Any = value
    if not (0 <= number < 2**64 and number == int(number)):
        raise option_error(f"`{name}` must be a whole number from 0 to 2^64 - 1, and is {value}")
    return int(number)


def _refuse_unknown(given: Iterable[str], known: frozenset[str]) -> None:
    for name in given:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1)
            as_parameter = f"if it is a parameter of the model, give set={{{name!r}: …}}"
            advice = f"did you mean '{nearest[0]}'?" if nearest else as_parameter
            raise TypeError(f"unexpected keyword argument '{name}'; {advice}")
