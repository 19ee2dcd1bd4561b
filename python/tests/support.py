"""Models with closed forms, the command line to compare with, and a finger on Ctrl-C."""

import json
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

import hypec

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
ORBITER = EXAMPLES / "orbiter.hype"

#: The count `n` at time t is Poisson, with mean `busyness` × t.
SHOP = """
param busyness = 2;
var n = 0;
event arrive rate busyness do n' = n + 1;
controller Door = arrive.Door;
system Shop = init.Door;
measure customers = count(arrive);
horizon 5;
"""
#: x = start × exp(-k t)
DECAY = """
param k = 0.5, start = 1;
var x = start;
influence i -> x;
subcomponent Decay = init:(i, -k, x);
system Sample = Decay <*> init.0;
horizon 2;
"""
#: Up for b / (a + b) of the time.
MACHINE = """
param a = 1, b = 3;
event fail rate a;
event mend rate b;
controller Machine = fail.mend.Machine;
system Plant = init.Machine;
measure up = average(enabled(fail));
"""
#: One trajectory in a hundred has a negative rate.
FAULTY = """
var x = uniform(-1, 99);
event ring rate x;
controller Bell = ring.0;
system Tower = init.Bell;
horizon 1;
"""


def command_line(*words: object) -> Any:
    command = [os.environ["HYPEC"], *map(str, words), "--format", "json"]
    return json.loads(subprocess.run(command, capture_output=True).stdout)


def assert_as_on_command_line(result: Any, *words: object) -> None:
    found, printed = result.to_dict(), command_line(*words)
    keys = found.keys() - {"diagnostics", "timing"}
    assert len(keys) > 3
    assert {key: found[key] for key in keys} == {key: printed[key] for key in keys}


def is_near(estimate: hypec.Estimate, expected: float) -> bool:
    return abs(estimate.mean - expected) <= 4.5 * estimate.std_error <= 0.5 * abs(expected)


def written(folder: Path, text: str, name: str = "model.hype") -> Path:
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def interrupted(call: Callable[[], object], wait: Callable[[], None] = lambda: time.sleep(0.2)) -> Any:
    """What `call` had at a Ctrl-C. That comes from another Python thread, which can only run if the GIL is free."""

    def press() -> None:
        wait()
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press).start()
    with pytest.raises(hypec.Interrupted) as caught:
        call()
    return caught.value.partial
