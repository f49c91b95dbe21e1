"""Constants that need only exist, as a and b in 0 < a ≤ α_n ≤ b < 1. They are eliminated, which leaves inf and sup."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

from hilbert.algorithms.statements.spelling import COMPARISON, FORMS, NAME, listed, outside_brackets
from hilbert.errors import InputError

_INTERVAL = r"([(\[])(.+)([)\]])"


class Link(NamedTuple):
    lower: str
    is_strict: bool
    upper: str

    def __str__(self) -> str:
        return f"{self.lower} {'<' if self.is_strict else '<='} {self.upper}"


def chains_in(said: str) -> list[str] | None:
    """Write "α, β ∈ (0, 1]" or "α ∈ [a, b] ⊂ (0, 1)" as chains of inequalities, or return None if it is neither."""
    members, *intervals = outside_brackets(said, re.compile(" in |⊂"))[::2]
    if not intervals:
        return None
    chains = listed(members)
    for interval in intervals:
        found = re.fullmatch(_INTERVAL, interval.strip())
        if not found or len(ends := listed(found[2])) != 2:
            raise InputError(f"an interval has two ends. {FORMS}", said)
        lower = "" if ends[0].replace(" ", "") == "-inf" else f"{ends[0]} {'<' if found[1] == '(' else '<='} "
        upper = "" if ends[1].lstrip("+ ") == "inf" else f" {'<' if found[3] == ')' else '<='} {ends[1]}"
        chains = [f"{lower}{each}{upper}" for each in chains]
    return chains


def without_free_names(
    chains: list[str], is_free: Callable[[str], bool], varies: Callable[[str], bool], seen: dict[str, set[Link]]
) -> list[str] | None:
    """Return what the chains say without the free names, or None if they have none or are not of this form.

    A name may stand in several hypotheses, if it is `seen` to have the same constant bounds in each.
    """
    links = [link for chain in chains for link in _links(chain)]
    free = sorted({name for link in links if link for name in re.findall(NAME, str(link)) if is_free(name)})
    if not free or None in links:
        return None
    left = list(dict.fromkeys(filter(None, links)))
    for name in free:
        left = [_isolated(each, name) for each in left]
        below, above = [each for each in left if each.upper == name], [each for each in left if each.lower == name]
        left = [each for each in left if each not in (*below, *above)]
        if not below or not above or any(name in re.findall(NAME, str(each)) for each in left):
            return None
        constant = {each for each in (*below, *above) if not varies(str(each))}
        if seen.setdefault(name, constant) != constant:
            raise InputError(f"{name} has other bounds in an earlier hypothesis: give each constant a name of its own")
        for one, other in product(below, above):
            if varies(one.lower) and varies(other.upper):
                return None
            lower = f"sup {_bracketed(one.lower)}" if varies(one.lower) and other.is_strict else one.lower
            upper = f"inf {_bracketed(other.upper)}" if varies(other.upper) and one.is_strict else other.upper
            left.append(Link(lower, one.is_strict or other.is_strict, upper))
    said = [str(each) for each in left if re.search(NAME, str(each)) and each.lower != each.upper]
    return said or None


def _links(chain: str) -> Iterator[Link | None]:
    parts = [each.strip() for each in outside_brackets(chain, COMPARISON)]
    if len(parts) < 3 or "=" in parts or re.search(r"\b(lim\w*|inf|sup)\b|Σ|->", chain):
        yield None
        return
    for (left, right), sign in zip(pairwise(parts[::2]), parts[1::2], strict=True):
        for one, other in product(listed(left), listed(right)):
            yield Link(one, len(sign) == 1, other) if "<" in sign else Link(other, len(sign) == 1, one)


def _isolated(link: Link, name: str) -> Link:
    """Turn λ ≤ 2/L − ε into ε ≤ 2/L − λ."""
    found = re.fullmatch(rf"(.+?)\s*-\s*{name}", link.upper)
    return (
        Link(name, link.is_strict, f"{found[1]} - {_bracketed(link.lower)}") if found and link.lower != name else link
    )


def _bracketed(side: str) -> str:
    return side if re.fullmatch(NAME, side) else f"({side})"
