"""Listing, minimising and printing a large transition system."""

import os
import subprocess
import time

from hypec_runs import ROOT, hypec, peak_megabytes
from options import Options
from tables import at_most, figure, progress, table

SWITCHES = ROOT / "benches" / "switches.hype"
STATES = 2**18
#: The goals.
LISTING_SECONDS, LISTING_MEGABYTES, MINIMISING_SECONDS = 3, 500, 10


def section(options: Options) -> None:
    def counted(name: str, system: str, states: int, minimise: bool) -> list[str]:
        progress(name)
        command = ["lts", SWITCHES, "--system", system, "--count", *(["--minimise"] if minimise else [])]
        runs = [hypec(*command) for _ in range(options.rounds)]
        if (found := runs[0].output["state_count"]) != states:
            raise SystemExit(f"{system} has {states} states here, and hypec found {found}.")
        seconds = at_most(min(run.wall_seconds for run in runs), MINIMISING_SECONDS if minimise else LISTING_SECONDS)
        megabytes = at_most(peak_megabytes(*command), None if minimise else LISTING_MEGABYTES)
        return [name, f"{states:,}", seconds, megabytes]

    def printed(form: str) -> list[str]:
        def seconds() -> float:
            started = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            return time.perf_counter() - started

        progress(f"printing as {form}")
        command = [os.environ["HYPEC"], "lts", str(SWITCHES), "--system", "Flowing", "--format", form]
        return [f"List and print as {form}", f"{STATES:,}", figure(min(seconds() for _ in range(options.rounds))), ""]

    rows = [
        counted("List", "Flowing", STATES, minimise=False),
        counted("List and minimise, with distinct influences", "Flowing", STATES, minimise=True),
        counted("List and minimise, with no influences", "Bare", STATES, minimise=True),
        counted("List and minimise, with interchangeable switches", "Alike", 19, minimise=True),
        *(printed(form) for form in ("text", "json")),
    ]
    table("2¹⁸ states with 18 transitions each", ["Task", "States left", "Seconds", "Peak MB"], rows)
