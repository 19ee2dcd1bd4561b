"""The examples in the docs."""

import doctest
import os
import re
import subprocess
from pathlib import Path
from typing import Any

import pytest
from support import ROOT


class Checker(doctest.OutputChecker):
    """Estimates may have other digits, since a release may draw its random numbers differently. All else is exact."""

    def check_output(self, want: str, got: str, optionflags: int) -> bool:
        if "±" in want:
            return re.sub(r"[\d.]+", "0", want).split() == re.sub(r"[\d.]+", "0", got).split()
        return super().check_output(want, got, optionflags)


@pytest.mark.parametrize("page", ["python.md", "clusters.md"])
def test_examples(page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """The `pycon` blocks must print what they show, and the `sh` blocks that start no installer must succeed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(os.environ["HYPEC"]).parent), prepend=os.pathsep)
    blocks = re.findall(r"^```(pycon|sh)\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.M | re.S)
    runner, names = doctest.DocTestRunner(Checker(), verbose=False), dict[str, Any]()
    for language, text in blocks:
        if language == "pycon":
            examples = doctest.DocTestParser().get_doctest(text, names, page, page, 0)
            runner.run(examples, clear_globs=False)
            names = examples.globs
        elif not text.startswith("pip "):
            subprocess.run(["bash", "-ec", text], check=True)
    assert runner.failures == 0 < runner.tries
