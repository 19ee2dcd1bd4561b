"""Runs the hypec binary that $HYPEC names, on models that are named from the root of the repository."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
HYPEC = os.environ.get("HYPEC", str(ROOT / "target/debug/hypec"))


def hypec(command: str) -> Any:
    """The JSON that a command prints. It must succeed."""
    ran = subprocess.run([HYPEC, *command.split(), "--format", "json"], cwd=ROOT, capture_output=True, check=False)
    assert ran.returncode == 0, ran.stdout.decode() + ran.stderr.decode()
    return json.loads(ran.stdout)


def exported(model: str, target: str) -> str:
    text: str = hypec(f"export {model} --to {target}")["text"]
    return text
