"""The results of `check`, `lts`, `tdsha` and `bisim`."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hypec import _native
from hypec._display import Page, Section, counted
from hypec._errors import Diagnostic
from hypec._optional import data_frame
from hypec._report import Report
from hypec._watching import interruptibly

if TYPE_CHECKING:
    import pandas

    from hypec._model import Model


@dataclass(frozen=True)
class Question:
    """A command about some models, which can be answered in any of its formats."""

    command: str
    models: Sequence[Model]
    flags: Mapping[str, object]

    def answer(self, form: str) -> str:
        given = {name.replace("_", "-"): it for name, it in self.flags.items() if it is not None and it is not False}
        flags = [f"--{name}" if value is True else f"--{name}={value}" for name, value in given.items()]
        words = [self.command, *("model" for _ in self.models), *flags, f"--format={form}"]
        return interruptibly(lambda: _native.describe([model._native for model in self.models], words), str)


class CheckResults(Report):
    """The size of a model that has no errors."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.name, Question("check", [model], {}).answer("json"))
        self.diagnostics: tuple[Diagnostic, ...] = model.diagnostics
        self._in_words: str = self._found.pop("in_words")
        self._found["diagnostics"] = json.loads(model._native.diagnostics())
        self.variables: int = self._found["variables"]
        self.influences: int = self._found["influences"]
        self.events: int = self._found["events"]
        #: Whether it is proved that urgent events cannot fire without end at one instant.
        self.loop_free: bool = self._found["loop_free"]

    def _page(self) -> Page:
        return Page(self._in_words[0].upper() + self._in_words[1:], remarks=self._remarks())


class _Described(Report):
    def __init__(self, question: Question) -> None:
        super().__init__(question.models[0].name, question.answer("json"))
        self._question = question

    def to_text(self) -> str:
        """What the command line prints."""
        return self._question.answer("text")

    def to_dot(self) -> str:
        """A drawing for Graphviz."""
        return self._question.answer("dot")


class _Automaton(_Described):
    def __init__(self, question: Question) -> None:
        super().__init__(question)
        self.initial: int | None = self._found.get("initial")
        #: Each has `from`, `event` and `to`, and is there once for each way.
        self.transitions: list[dict[str, Any]] = self._found.get("transitions", [])

    def to_latex(self) -> str:
        """The equations and transitions, for a paper."""
        return self._question.answer("latex")

    def to_pandas(self) -> pandas.DataFrame:
        """The transitions, with the columns from, event and to."""
        return data_frame(self.transitions, ["from", "event", "to"])

    def _listing(self, noun: str, nodes: Sequence[Mapping[str, Any]]) -> Page:
        described = ([str(it["id"]), _discrete_state(it), _equations(it)] for it in nodes)
        moves = ([str(it["from"]), it["event"], str(it["to"])] for it in self.transitions)
        return Page(
            f"{self.system}: {counted(len(nodes), noun)} and {counted(len(self.transitions), 'transition')}",
            [
                Section([noun, "is", "flows"], described, len(nodes), word_columns=3),
                Section(["from", "event", "to"], moves, len(self.transitions), word_columns=3),
            ],
        )


class Lts(_Automaton):
    """The operational transition system after `init`."""

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        #: Each has `id`, `controllers`, `influences` and `odes`.
        self.states: list[dict[str, Any]] = self._found["states"]

    def _page(self) -> Page:
        return self._listing("state", self.states)


class Tdsha(_Automaton):
    """The compositional automaton, pruned, or else its factors."""

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        #: The count before pruning.
        self.product_modes: float = self._found["product_modes"]
        #: Each has `id`, `odes`, and `controllers` and `influences` or a net's `marking`.
        self.modes: list[dict[str, Any]] = self._found.get("modes", [])
        #: Each has `name`, `kind`, `initial`, `modes` and `transitions`.
        self.factors: list[dict[str, Any]] = self._found.get("factors", [])

    def _page(self) -> Page:
        if not self.factors:
            return self._listing("mode", self.modes)
        rows = ([it["name"], it["kind"], f"{len(it['modes']):,}"] for it in self.factors)
        section = Section(["factor", "kind", "modes"], rows, len(self.factors), word_columns=2)
        return Page(f"{self.system}: {counted(len(self.factors), 'factor')}", [section])


class Bisim(_Described):
    """Whether two systems are bisimilar. It is true if they are."""

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        self.bisimilar: bool = self._found["bisimilar"]
        #: Whether their laws are equal too.
        self.stochastic: bool = self._found["stochastic"]
        #: For a no, the events after `init`, ending with the one that a side cannot match.
        self.witness: list[str] | None = self._found["witness"]
        self.reason: str | None = self._found["reason"]

    def __bool__(self) -> bool:
        return self.bisimilar

    def _page(self) -> Page:
        how = "and stochastically so" if self.stochastic else "but not stochastically"
        remarks = [f"witness: {', '.join(self.witness)}" if self.witness else None, self.reason]
        return Page(f"Bisimilar, {how}" if self else "Not bisimilar", remarks=[it for it in remarks if it])


def _discrete_state(node: Mapping[str, Any]) -> str:
    occupied = node.get("population") or node.get("marking") or {}
    counts = [f"{name} = {count}" for name, count in occupied.items() if count]
    return ", ".join(counts or node.get("controllers", ()))


def _equations(node: Mapping[str, Any]) -> str:
    return ", ".join(f"d{variable}/dt = {flow}" for variable, flow in node["odes"].items())
