"""What a theorem says of its parameters: relations, limits and series."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise

import sympy as sp

from hilbert.algorithms.hypotheses import (
    Bounded,
    BoundedVariation,
    Diverges,
    Holds,
    Hypothesis,
    InTheLimit,
    Summable,
    Tends,
)
from hilbert.algorithms.statements.bounds import chains_in
from hilbert.algorithms.statements.spelling import COMPARISON, FORMS, NAME, Vocabulary, listed, outside_brackets, tidy
from hilbert.errors import InputError
from hilbert.formula.parse import constant

_EXTREME = r"\b(inf|sup)\b\s*(?=[\w(|])"
_STEP = rf"(?:\||abs\()\s*({NAME})(?:\(n\s*\+\s*1\)\s*-\s*\1(?:\(n\))?|\s*-\s*\1\(n\s*[-+]\s*1\))\s*[|)]"


def of_sequences(said: str, text: str, known: Vocabulary) -> Iterator[Hypothesis]:
    if found := re.fullmatch(r"Σ\s*(.+?)\s*(<|=)\s*\+?\s*inf", said):
        steps = re.fullmatch(_STEP, term := found[1])
        yield Diverges(term) if found[2] == "=" else BoundedVariation(steps[1]) if steps else Summable(term)
    elif found := re.fullmatch(r"(.+?)\s*(->|↓|↑)\s*(.+)", said):
        for each in listed(found[1]):
            yield Tends(each, _limit(found[3]))
            if found[2] != "->":
                if not re.fullmatch(NAME, each):
                    raise InputError(f"{found[2]} is said of one key. {FORMS}", text)
                yield Holds(f"{each}(n+1) {'<=' if found[2] == '↓' else '>='} {each}")
    elif re.fullmatch(r"(lim [^<>=]+=\s*)+[^<>=]+", said):
        *sides, limit = said.split("=")
        yield from (Tends(each.strip().removeprefix("lim "), _limit(limit)) for each in sides)
    elif found := re.fullmatch(r"(.+?)\s*=\s*([oO])\s*\((.+)\)", said):
        yield (Tends if found[2] == "o" else Bounded)(tidy(f"({found[1]})/({found[3]})"))
    elif found := re.fullmatch(r"(?:lim)?sup\s*(.+?)\s*<\s*\+?\s*inf", said):
        yield Bounded(found[1])
    elif (chains := chains_in(said)) is not None:
        yield from (one for each in chains for one in _of_a_chain(each, text, known))
    else:
        yield from _of_a_chain(said, text, known)


def _limit(text: str) -> sp.Expr:
    return sp.oo if text.strip("+ ") == "inf" else constant(text, "a limit")


def _of_a_chain(said: str, text: str, known: Vocabulary) -> Iterator[Hypothesis]:
    parts = [part.strip() for part in outside_brackets(said, COMPARISON)]
    if len(parts) < 3 or not all(parts) or "Σ" in said:
        raise InputError(f"this hypothesis cannot be read. {FORMS}", text)
    if several := next((at for at, each in enumerate(parts, 1) if listed(each)[1:]), None):  # α, β > 0
        if not all(re.fullmatch(NAME, each) for each in listed(parts[several - 1])) or several not in (1, 3):
            raise InputError(f"give each relation as a hypothesis of its own. {FORMS}", text)
        for each in listed(parts[several - 1]):
            yield from _of_a_chain(" ".join([*parts[: several - 1], each, *parts[several:]]), text, known)
    elif not re.search(rf"\blim|{_EXTREME}", said):
        yield Holds(said)
    else:
        for (left, right), sign in zip(pairwise(parts[::2]), parts[1::2], strict=True):
            ascending = (right, sign.replace(">", "<"), left) if ">" in sign else (left, sign, right)
            if ascending[2].lstrip("+ ") == "inf" and (found := re.fullmatch(r"(?:lim)?sup\s*(.+)", ascending[0])):
                yield Bounded(found[1])
            else:
                yield from (_of_extremes if re.search(_EXTREME, f"{left}, {right}") else _in_the_limit)(
                    *ascending, text, known
                )


def _of_extremes(left: str, sign: str, right: str, text: str, known: Vocabulary) -> Iterator[Hypothesis]:
    """Read left < right with a sup or an inf. A strict bound on it is one on every term and on every limit point."""
    below, above = (re.sub(f"^{_EXTREME}", r"lim\1 ", side) for side in (left, right))
    is_one_side = (below != left) != (above != right) and "lim" not in left + right
    if re.search(_EXTREME, f"{below}, {above}") or not (is_one_side or (below, above) == (f"lim{left}", f"lim{right}")):
        raise InputError(f"an inf or a sup stands alone, and is compared only with a constant. {FORMS}", text)
    for limit in _in_the_limit(below, sign, above, text, known):
        yield Holds(limit.relation)
        if sign == "<":
            yield limit


def _in_the_limit(left: str, sign: str, right: str, text: str, known: Vocabulary) -> Iterator[Holds]:
    """Read left < right. An upper limit on the left, or a lower one on the right, speaks of every limit point."""
    below, above = (re.fullmatch(r"(lim(?:inf|sup))?\s*(.+)", side) for side in (left, right))
    assert below is not None and above is not None
    if (below[1], sign, above[1]) == ("liminf", "<=", "limsup") and below[2] == above[2]:
        return
    is_plain = "lim" not in below[2] + above[2] and sign != "=" and not (below[1] and above[1])
    if not is_plain or below[1] == "liminf" or above[1] == "limsup":
        raise InputError(f"an inf or liminf can be bounded from below, and a sup or limsup from above. {FORMS}", text)
    names = re.findall(NAME, above[2] if below[1] else below[2] if above[1] else "")
    if any(name == "n" or (name in (*known.keys, *known.sequences) and name not in known.numbers) for name in names):
        raise InputError("an inf, a sup, a liminf or a limsup can be compared only with a constant", text)
    yield (InTheLimit if below[1] or above[1] else Holds)(f"{below[2]} {sign} {above[2]}")
