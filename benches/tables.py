"""Markdown tables, and figures beside their goals."""

import math
import sys
from collections.abc import Iterable, Sequence

#: Timings on a shared machine do not repeat to more.
DIGITS = 3


def figure(value: float) -> str:
    rounded = float(f"{value:.{DIGITS}g}")
    decimals = max(0, DIGITS - 1 - math.floor(math.log10(abs(rounded)))) if rounded else 0
    return f"{rounded:,.{decimals}f}"


def at_least(value: float, goal: float | None) -> str:
    return beside_goal(value, "≥", goal, goal is None or value >= goal)


def at_most(value: float, goal: float | None) -> str:
    return beside_goal(value, "≤", goal, goal is None or value <= goal)


def beside_goal(value: float, sign: str, goal: float | None, is_met: bool) -> str:
    if goal is None:
        return figure(value)
    return f"{figure(value)} (goal {sign} {goal:g}{'' if is_met else ', **missed**'})"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is text, and the others are figures."""
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    print(f"\n### {title}\n", *(f"| {' | '.join(cells)} |" for cells in lines), sep="\n", flush=True)


def progress(text: str) -> None:
    print(f"… {text}", file=sys.stderr, flush=True)
