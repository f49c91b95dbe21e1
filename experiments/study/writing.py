"""Writing the tables of a study as TOML."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from hilbert.algorithms.hypotheses import Theorem

_CONVERGES = {"strong": "strongly", "weak": "weakly"}


def theorem_table(theorem: Theorem) -> dict[str, Any]:
    """Return [method.theorem], which is empty if the theorem does not say that the iterates converge."""
    if theorem.convergence not in _CONVERGES:
        return {}
    stated = {"assumes": list(theorem.assumes), "converges": _CONVERGES[theorem.convergence], "to": theorem.to}
    return stated | {"lemmas": list(theorem.lemmas) or None}


def lines_of(table: Mapping[str, Any]) -> Iterator[str]:
    """Yield the lines of a table. A key whose value is None is left out."""
    for key, value in table.items():
        if key == "steps" and not re.search(r"'{2}|[\x00-\x08\x0b-\x1f\x7f]", value):
            yield f"steps = '''\n{value.strip()}\n'''"
        elif key in ("notes", "assumes") and value:
            yield "\n".join([f"{key} = [", *(f"    {_toml(each)}," for each in value), "]"])
        elif value is not None:
            yield f"{_key(key)} = {_toml(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value if isinstance(value, int | float) else str(value), ensure_ascii=False).replace("\x7f", " ")
