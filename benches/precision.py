"""Error against time over a range of tolerances, so that no speed is bought with accuracy."""

import sys
from pathlib import Path
from typing import TypeAlias

from options import Options
from tables import figure, progress, table

TOLERANCES = [float(f"1e-{power}") for power in range(3, 13)]
DEFAULT_TOLERANCE = 1e-6
#: There are many points, so each gets this share of a measurement's time.
POINT_SHARE = 0.05
#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {"hypec": "#D55E00", "heyoka": "#0072B2", "libRoadRunner": "#009E73", "SciPy": "#666666"}
#: The error and the microseconds at each tolerance, by solver.
Curves: TypeAlias = dict[str, list[tuple[float, float]]]


def section(options: Options) -> None:
    from problems import PROBLEMS, SOLVERS  # loading the peers takes seconds, which other sections need not pay

    panels: dict[str, Curves] = {}
    for problem in PROBLEMS:
        progress(problem.name)
        answer, curves = problem.answer(problem), panels.setdefault(problem.name, {})
        for solver, solve in SOLVERS.items():
            if solver == "heyoka" and problem.is_stiff:  # it has no implicit method
                continue
            for rtol in TOLERANCES:
                solutions = [solve(problem, rtol, POINT_SHARE * options.seconds) for _ in range(options.rounds)]
                state, seconds = min(solutions, key=lambda solution: solution[1])
                miss = max(abs(found - right) for found, right in zip(state, answer, strict=True))
                error = max(miss / max(map(abs, answer)), sys.float_info.epsilon)
                curves.setdefault(solver, []).append((error, 1e6 * seconds))

    rows = [[name, *(at_default(curves, solver) for solver in SOLVERS)] for name, curves in panels.items()]
    table(f"Relative error at the horizon, and time, at rtol {DEFAULT_TOLERANCE:g}", ["Problem", *SOLVERS], rows)
    draw(panels, options.plot)
    progress(f"wrote {options.plot}")


def at_default(curves: Curves, solver: str) -> str:
    if solver not in curves:
        return ""
    error, microseconds = curves[solver][TOLERANCES.index(DEFAULT_TOLERANCE)]
    return f"{error:.1e} in {figure(microseconds)} µs"


def draw(panels: dict[str, Curves], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "hypec", "font.size": 9})
    drawing = Figure(figsize=(3.4 * len(panels), 3.6), layout="constrained")
    for axes, (name, curves) in zip(drawing.subplots(1, len(panels), sharey=True), panels.items(), strict=True):
        for solver, points in curves.items():
            errors, microseconds = zip(*points, strict=True)
            axes.loglog(microseconds, errors, ".-", color=COLOURS[solver], linewidth=1.2, label=solver)
            error, time = points[TOLERANCES.index(DEFAULT_TOLERANCE)]
            axes.loglog(time, error, "o", color=COLOURS[solver], fillstyle="none", markersize=8)
        axes.set(title=name, xlabel="microseconds")
        axes.minorticks_off()
        axes.grid(color="#e6e6e6")
    drawing.axes[0].set(ylabel="relative error at the horizon")
    key = f"rtol from {TOLERANCES[0]:.0e} to {TOLERANCES[-1]:.0e}; a ring marks {DEFAULT_TOLERANCE:.0e}"
    lines, names = drawing.axes[0].get_legend_handles_labels()
    drawing.legend(lines, names, title=key, loc="outside lower center", ncols=len(names), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    drawing.savefig(path, dpi=120, metadata={"Date": None} if path.suffix == ".svg" else None)
