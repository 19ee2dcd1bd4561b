"""What all results share."""

import copy
import json
from typing import Any

from hypec._display import Displayed
from hypec._errors import Diagnostic, diagnostics_of


class Report(Displayed):
    """A result. Its attributes have the names of the keys in the command line's JSON."""

    def __init__(self, system: str, found: str | dict[str, Any]) -> None:
        self._found: dict[str, Any] = json.loads(found) if isinstance(found, str) else found
        self.system = system
        #: The warnings and notes about this result. The model has its own.
        self.diagnostics: tuple[Diagnostic, ...] = diagnostics_of(self._found.get("diagnostics", ()))

    def to_dict(self) -> dict[str, Any]:
        """All of it as plain data, with the keys of the command line's JSON."""
        return copy.deepcopy(self._found)

    def _remarks(self) -> list[str]:
        return [str(diagnostic) for diagnostic in self.diagnostics]
