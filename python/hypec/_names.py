"""The error for a name that a result does not have."""

import difflib
from collections.abc import Collection


def unknown(kind: str, name: object, names: Collection[str]) -> KeyError:
    nearest = difflib.get_close_matches(str(name), names, n=1)
    advice = f"; did you mean `{nearest[0]}`?" if nearest else ""
    return KeyError(f"there is no {kind} `{name}`{advice}")
