"""One spelling for a hypothesis, whether it came in Unicode, in ASCII or in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

from hilbert.errors import InputError
from hilbert.formula.latex import has_latex, plain
from hilbert.formula.names import GREEK, canonical, ordinary

FORMS = (
    'These can be read: "A is monotone on C", "A is lipschitz(L)", "I − T is demiclosed", "0 < lambda < 1/L", '
    '"alpha ∈ (0, 1)", "0 < a ≤ alpha ≤ b < 1", "alpha → 0", "epsilon = o(alpha)", "Σ alpha = ∞", "Σ epsilon < ∞", '
    '"liminf beta > 0", "alpha is nonincreasing", and for anything else "assume: …"'
)
NAME = r"[A-Za-z]\w*"
COMPARISON = re.compile(r"(<=|>=|(?<!-)>|<|=)")
SIGNS = {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "−": "-", "–": "-", "→": "->", "∞": " inf ", "∈": " in ", "∑": "Σ"}
SIGNS |= {"⊆": "⊂", "↘": "↓", "↗": "↑", "Ø": "∅", "⟶": "->"}
_COMMANDS = {"to": "->", "rightarrow": "->", "infty": " inf ", "sum": "Σ", "liminf": "liminf ", "limsup": "limsup "}
_COMMANDS |= {"lim": "lim ", "inf": "inf ", "sup": "sup ", "in": " in ", "nabla": "∇", "forall": "∀", "cap": "∩"}
_COMMANDS |= {"subset": " ⊂ ", "subseteq": " ⊂ ", "downarrow": "↓", "searrow": "↓", "uparrow": "↑", "nearrow": "↑"}
_COMMANDS |= {"emptyset": "∅", "varnothing": "∅", "neq": "≠", "ne": "≠", "longrightarrow": "->"}
_RANGE = re.compile(
    r"(Σ|\blim(?:inf|sup)?(?![a-z])|\b(?:sup|inf)(?=\s*_))\s*(_\s*(\{[^{}]*\}|[a-z]))?\s*(\^\s*(\{[^{}]*\}|inf))?"
)


@dataclass(frozen=True)
class Vocabulary:
    """A method's `keys`, those that are plain `numbers`, the `sequences` that its lines work out, how it counts,
    and the names that are `indexed` by the counter."""

    keys: Collection[str]
    numbers: Collection[str]
    sequences: Collection[str]
    counter: str
    first: int
    indexed: Collection[str] = ()


def spelled(text: str, counter: str) -> str:
    """Return a statement in ASCII, with alpha for α_n, alpha(n+1) for α_{n+1}, and no range on a sum or a limit."""
    text = "".join(map(ordinary, text)).replace("$", "").replace("\\{", "{").replace("\\}", "}")
    text = re.sub(r"\\([A-Za-z]+)", lambda found: _COMMANDS.get(found[1], found[0]), text)
    text = text.translate(str.maketrans(SIGNS))
    text = _RANGE.sub(r"\1 ", re.sub(r"\bsum\b(?!\s*\(.*,)", "Σ", re.sub(r"\blim\s+(inf|sup)\b", r"lim\1", text)))
    text = plain(text).text if has_latex(text) else text
    text = text.translate(str.maketrans(SIGNS))
    text = re.sub(f"[{GREEK.replace('Σ', '')}]", lambda found: f" {canonical(found[0])} ", text)
    index = rf"\s*_\s*(?:\{{\s*{counter}\s*\}}|{counter}(?![A-Za-z]))"
    text = re.sub(index, " ", re.sub(rf"{index}\s*(?=\()", "*", text))  # α_n(n + 1) is a product
    text = re.sub(rf"\s*_\s*\{{\s*{counter}\s*([-+]\s*\d+)\s*\}}", r"(n\1)", text)
    text = re.sub(r"\s*_\s*\{?(\d+)\}?", r"_\1", re.sub(r"P_\s+", "P_", text))
    text = re.sub(rf"(?<=[A-Za-z])\s+\((?={counter}\s*[-+)])", "(", text)
    text = re.sub(rf"(?<![A-Za-z_]){counter}(?![A-Za-z])", "n", text).translate(str.maketrans("{}", "()"))
    return tidy(text)


def tidy(text: str) -> str:
    """Close up brackets, and drop those round a single name that follows no function."""
    text = re.sub(r"\(\s+|\s+\)", lambda found: found[0].strip(), " ".join(text.split()))
    return re.sub(rf"(?<![\w)])(?<![A-Za-z] )\(({NAME})\)", r"\1", text).strip(" .,")


def outside_brackets(text: str, separator: re.Pattern[str]) -> list[str]:
    """Split a text at the separators that stand in no bracket, and keep them."""
    parts, start = [], 0
    for found in separator.finditer(text):
        before = text[: found.start()]
        if sum(map(before.count, "([{⟨")) == sum(map(before.count, ")]}⟩")):
            parts += [text[start : found.start()], found[0]]
            start = found.end()
    return [*parts, text[start:]]


def listed(text: str) -> list[str]:
    """Split at the commas and each "and" that stand in no bracket."""
    return [each.strip() for each in outside_brackets(text, re.compile(r"\s*,\s*(?:and )?| and "))[::2]]


def without_range(said: str, text: str, known: Vocabulary) -> str:
    """Drop "as n → ∞", "for all i" and "for all n", unless that begins at another n than the method does."""
    said = re.sub(r"[\s,]*(?:(?:as|when) n\s*->\s*\+?\s*inf|\(n\s*->\s*\+?\s*inf\))", "", said)
    said = re.sub(r"[\s,]*(?:(?:for (?:all|every|each)|∀)\s*[ij]\b|(?:\bfor |,)\s*[ij]\s*=\s*1\s*,).*", "", said)
    found = re.fullmatch(r"(.*?)[\s,]*(?:for (?:all|every|each)|∀)\s*n\b\s*(.*)", said)
    if found and not re.fullmatch(rf"|in \S+|>= ?{known.first}|> ?{known.first - 1}", found[2]):
        starts = f"{known.counter} starts at {known.first}"
        raise InputError(f"a relation is examined for every step, and {starts}: give n_from, or use liminf", text)
    return found[1] if found else said


def indexed_in(text: str, known: Vocabulary) -> set[str]:
    """Return the names that carry the counter as an index, and refuse a use of them that has two readings."""
    marks = re.findall(
        rf"([A-Za-z]+|[{GREEK}])(?:\}}?\s*([_^])\s*\{{?\s*({known.counter}\b)?)?", "".join(map(ordinary, text))
    )
    uses = {(canonical(name), mark if index or mark == "_" else "", bool(index)) for name, mark, index in marks}
    indexed = {name for name, mark, index in uses if mark == "_" and index}
    for name, mark, _ in uses:
        if name in known.keys and mark == "^" and known.counter != "n":
            raise InputError(
                f"{name}^{known.counter} may be a term or a power: write {name}_{known.counter} for the term", text
            )
        if not mark and name in indexed and name not in known.sequences:
            raise InputError(f"{name} stands both as a sequence and as a bound: give the bound a name of its own", text)
    return indexed
