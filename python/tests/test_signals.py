"""Ctrl-C, other threads, and the command that comes with the package."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pytest
from support import MACHINE, ROOT, SHOP, interrupted, is_near

import hypec

COMMAND = [sys.executable, "-m", "hypec"]
#: Far too many states to list before the signal comes.
QUEUES = "Idle = (go, 1).Busy; Busy = (on, 1).Done; Done = (back, 1).Idle; Idle[100000]"


def test_an_interrupted_run_keeps_what_it_had() -> None:
    model = hypec.loads(SHOP)
    partial = interrupted(lambda: model.run(1e15, seed=1))
    assert partial.partial and "PARTIAL" in repr(partial) and is_near(partial.measures["customers"], 10)
    assert model.run(partial.trajectories, seed=1).measures["customers"].mean == pytest.approx(
        partial.measures["customers"].mean, rel=1e-12
    )


def test_every_simulation_can_be_interrupted() -> None:
    shop = hypec.loads(SHOP)
    assert interrupted(lambda: shop.run(until=1e15)).trajectories == 0
    assert interrupted(lambda: shop.sweep({"busyness": [1, 2]}, 1e15)).partial
    assert interrupted(lambda: shop.rare("n >= 30", precision=1e-6, max_seconds=1e6)).partial
    assert interrupted(lambda: hypec.loads(MACHINE).steady(precision=1e-9, max_seconds=1e6)).partial


@pytest.mark.parametrize("method", [hypec.Model.solve, hypec.Model.lts])
def test_analyses_can_be_interrupted(method: Callable[..., object]) -> None:
    assert interrupted(lambda: method(hypec.loads(QUEUES, "queues.pepa"), max_states=2e7)) is None


def test_the_command(tmp_path: Path) -> None:
    def run(*words: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run([*COMMAND, *words], cwd=tmp_path, capture_output=True, text=True)

    assert run("new", "orbiter").returncode == 0
    assert run("run", "--trajectories", "100").stdout.startswith("Orbiter: 100 trajectories")
    assert run("run", "nothing.hype").returncode == 2
    assert f'version = "{hypec.__version__}"' in (ROOT / "Cargo.toml").read_text()


def test_the_command_does_not_wait_for_numpy() -> None:
    imports = "import sys, hypec.__main__; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", imports], capture_output=True, text=True).stdout.split()
    assert "hypec._native" in modules and not {"numpy", "pandas", "distributed"} & set(modules)
