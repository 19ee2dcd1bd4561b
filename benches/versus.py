"""hypec beside another build of itself, on ordinary models that are each a small step from a benchmark."""

import math
import re
import shlex
import statistics
from pathlib import Path
from typing import Any

from hypec_runs import ROOT, hypec
from options import Options
from tables import figure, progress, table

MODELS = ROOT / "benches" / "models" / "small"
#: Two right means differ by more standard errors than this about once in 150,000 times.
STANDARD_ERRORS = 4.5
#: Two builds may also differ by their errors of integration, up to this share of a mean.
INTEGRATION_ERROR = 0.002


def agree(old: dict[str, Any], new: dict[str, Any]) -> bool:
    chance = STANDARD_ERRORS * math.hypot(old["std_error"] or 0, new["std_error"] or 0)
    return bool(abs(old["mean"] - new["mean"]) <= chance + INTEGRATION_ERROR * abs(old["mean"]))


def compare(model: Path, options: Options) -> tuple[float, float, list[str]]:
    """The baseline's seconds, this build's, and the measures on which they disagree."""
    progress(model.stem)
    verb, *flags = shlex.split(re.findall(r"^//> (.+)$", model.read_text("utf-8"), re.MULTILINE)[0])
    command = (verb, model, *flags, "--threads", 1, "--seed", 1)
    # In turn, so that both meet the same load on the machine.
    rounds = [(hypec(*command, binary=options.baseline), hypec(*command)) for _ in range(options.rounds)]
    before, after = (min(run.cpu_seconds for run in runs) for runs in zip(*rounds, strict=True))
    old, new = (run.output["measures"] for run in rounds[0])
    return before, after, [f"{name} in {model.stem}" for name in old if not agree(old[name], new[name])]


def section(options: Options) -> None:
    found = {model.stem: compare(model, options) for model in sorted(MODELS.glob("*.hype"))}
    rows = [[name, *map(figure, (before, after, before / after))] for name, (before, after, _) in found.items()]
    mean = statistics.geometric_mean(before / after for before, after, _ in found.values())
    header = ["Model", "Baseline", "This build", "Gain"]
    table("Processor seconds from start to exit", header, [*rows, ["geometric mean", "", "", figure(mean)]])
    if apart := [measure for _, _, measures in found.values() for measure in measures]:
        raise SystemExit(f"The statistics disagree, so the times mean nothing: {', '.join(apart)}.")
