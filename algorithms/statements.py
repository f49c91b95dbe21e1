"""Reading a theorem as a paper states it: "A is monotone on C", "0 < λ < 1/L", "Σ α = ∞"."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import sympy as sp

from hilbert.algorithms.hypotheses import (
    SOLVABLE,
    Assumed,
    BoundedVariation,
    Diverges,
    FiniteDimension,
    FixesIn,
    GradientHas,
    Has,
    Holds,
    Hypothesis,
    InTheLimit,
    Subdifferential,
    Summable,
    Tends,
    Theorem,
)
from hilbert.errors import InputError, known_name, located, suggest
from hilbert.formula.latex import has_latex, plain
from hilbert.formula.names import GREEK, canonical, ordinary
from hilbert.formula.parse import constant

FORMS = (
    'These can be read: "A is monotone on C", "A is lipschitz(L)", "I − T is demiclosed", "0 < lambda < 1/L", '
    '"alpha ∈ (0, 1)", "alpha → 0", "epsilon = o(alpha)", "Σ alpha = ∞", "Σ epsilon < ∞", "liminf beta > 0", '
    '"alpha is nonincreasing", and for anything else "assume: …"'
)
_KEYS = ("assumes", "converges", "to", "lemmas", "source")
_CONVERGES: dict[str, Literal["strong", "weak"]] = {"strongly": "strong", "weakly": "weak"}
_SIGNS = {
    "≤": "<=",
    "⩽": "<=",
    "≥": ">=",
    "⩾": ">=",
    "−": "-",
    "–": "-",
    "→": "->",
    "∞": " inf ",
    "∈": " in ",
    "∑": "Σ",
}
_COMMANDS = {"to": "->", "rightarrow": "->", "infty": " inf ", "sum": "Σ", "liminf": "liminf ", "limsup": "limsup "}
_COMMANDS |= {"lim": "lim ", "inf": "inf ", "sup": "sup ", "in": " in ", "nabla": "∇", "subset": " ⊂ ", "forall": "∀"}
_COMPARISON = re.compile(r"(<=|>=|(?<!-)>|<|=)")
_RANGE = re.compile(r"(Σ|lim(?:inf|sup)?)\s*(_\s*(\{[^{}]*\}|[a-z]))?\s*(\^\s*(\{[^{}]*\}|inf))?")
_NAME = r"[A-Za-z]\w*"
_EXTREME = r"\b(inf|sup)\b\s*(?=[\w(|])"
_SYNONYMS = {
    "weaklysequentiallycontinuous": ["weakly-continuous"],
    "maximalmonotone": ["monotone"],
    "maximallymonotone": ["monotone"],
    "lipschitzcontinuous": ["lipschitz"],
    "lipschitzian": ["lipschitz"],
    "boundedlinear": ["linear", "lipschitz"],
    "demiclosedat0": ["demiclosed"],
    "demiclosedatzero": ["demiclosed"],
    "contractive": ["contraction"],
    "strictpseudocontraction": ["strictly-pseudocontractive"],
}
_COURSES = {"nonincreasing": "<=", "decreasing": "<", "nondecreasing": ">=", "increasing": ">", "constant": "="}
# The constant that a property names, where that goes by another name.
_MEASURED_BY = {"contraction": "lipschitz"}


@dataclass(frozen=True)
class Vocabulary:
    """A method's `keys`, those that are plain `numbers`, the `sequences` that its lines work out, and how it counts."""

    keys: Collection[str]
    numbers: Collection[str]
    sequences: Collection[str]
    counter: str
    first: int


def read_theorem(table: Any, known: Vocabulary) -> Theorem:
    """Read a table with `assumes`, `converges`, and perhaps `to`, `lemmas` and `source`."""
    if not isinstance(table, Mapping):
        raise InputError("a theorem is a table with 'assumes' and 'converges'")
    for key in (key for key in table if key not in _KEYS):
        with located(key):
            raise InputError(f"unknown key '{key}'. {suggest(str(key), _KEYS)}")
    if "converges" not in table:
        raise InputError("""'converges' is missing: write "strongly" or "weakly\"""")
    with located("converges"):
        convergence = _CONVERGES[known_name(table["converges"], _CONVERGES, "kind of convergence")]
    with located("to"):
        to = table.get("to")
        if to is not None and not (
            isinstance(to, str) and re.fullmatch(r"P_\(?\s*Omega\s*\)?\s*\(.+\)", _plain(to, known.counter))
        ):
            raise InputError('name the limit as a projection onto the solutions: "P_Ω(0)", "P_Ω(x_0)" or "P_Ω(f(p))"')
    assumes, lemmas = (_texts(table, key) for key in ("assumes", "lemmas"))
    for index, lemma in enumerate(lemmas):
        with located("lemmas", index):
            sides_of(lemma)
    read = hypotheses_in(assumes, known)
    hypotheses = tuple(dict.fromkeys([*(each for found in read for each in found), SOLVABLE]))
    return Theorem(
        str(table.get("source", "the theorem as it is stated")), convergence, hypotheses, to, lemmas, assumes
    )


def hypotheses_in(texts: Collection[str], known: Vocabulary) -> list[list[Hypothesis]]:
    """Return what each text says. A constant that one property names may stand in any relation."""
    constants: dict[str, str] = {}
    read = []
    for index, text in enumerate(texts):
        with located("assumes", index):
            read.append(list(_statements(text, known, constants)))
    return [[_with_constants(each, constants) for each in found] for found in read]


def sides_of(lemma: str) -> list[tuple[str, str, str]]:
    """Return each comparison of a lemma: its left side, its sign and its right side."""
    text = re.sub(r"\\(l|g)eq?(?:slant)?(?![A-Za-z])", lambda found: "<=" if found[1] == "l" else ">=", lemma)
    for sign in "≤⩽≥⩾":
        text = text.replace(sign, _SIGNS[sign])
    parts = [part.strip() for part in _outside_brackets(text.strip(" $.,"), _COMPARISON)]
    if len(parts) < 3 or not all(parts):
        raise InputError('a lemma compares two numbers of one step, as in "‖z_n − p‖ ≤ ‖w_n − p‖"', lemma)
    return [(parts[at], parts[at + 1], parts[at + 2]) for at in range(0, len(parts) - 2, 2)]


def _texts(table: Mapping[str, Any], key: str) -> tuple[str, ...]:
    given = table.get(key, [])
    listed = [given] if isinstance(given, str) else given
    with located(key):
        if not isinstance(listed, list | tuple) or not all(isinstance(each, str) for each in listed):
            raise InputError("a list of texts is needed here")
    return tuple(listed)


def _plain(text: str, counter: str) -> str:
    """Return a statement in ASCII, with alpha for α_n, alpha(n+1) for α_{n+1}, and no range on a sum or a limit."""
    text = "".join(map(ordinary, text)).replace("$", "").replace("\\{", "{").replace("\\}", "}")
    text = re.sub(r"\\([A-Za-z]+)", lambda found: _COMMANDS.get(found[1], found[0]), text)
    text = text.translate(str.maketrans(_SIGNS))
    text = _RANGE.sub(r"\1 ", re.sub(r"\bsum\b(?!\s*\(.*,)", "Σ", re.sub(r"\blim\s+(inf|sup)\b", r"lim\1", text)))
    text = plain(text).text if has_latex(text) else text
    text = text.translate(str.maketrans(_SIGNS))
    text = re.sub(f"[{GREEK.replace('Σ', '')}]", lambda found: f" {canonical(found[0])} ", text)
    index = rf"\s*_\s*(?:\{{\s*{counter}\s*\}}|{counter}(?![A-Za-z]))"
    text = re.sub(index, " ", re.sub(rf"{index}\s*(?=\()", "*", text))  # α_n(n + 1) is a product
    text = re.sub(rf"\s*_\s*\{{\s*{counter}\s*([-+]\s*\d+)\s*\}}", r"(n\1)", text)
    text = re.sub(r"\s*_\s*\{?(\d+)\}?", r"_\1", re.sub(r"P_\s+", "P_", text))
    text = re.sub(rf"(?<=[A-Za-z])\s+\((?={counter}\s*[-+)])", "(", text)
    text = re.sub(rf"(?<![A-Za-z_]){counter}(?![A-Za-z])", "n", text).translate(str.maketrans("{}", "()"))
    return _tidy(text)


def _tidy(text: str) -> str:
    """Close up brackets, and drop those round a single name that follows no function."""
    text = re.sub(r"\(\s+|\s+\)", lambda found: found[0].strip(), " ".join(text.split()))
    return re.sub(rf"(?<![\w)])(?<![A-Za-z] )\(({_NAME})\)", r"\1", text).strip(" .,")


def _outside_brackets(text: str, separator: re.Pattern[str]) -> list[str]:
    """Split a text at the separators that stand in no bracket, and keep them."""
    parts, start = [], 0
    for found in separator.finditer(text):
        before = text[: found.start()]
        if sum(map(before.count, "([{⟨")) == sum(map(before.count, ")]}⟩")):
            parts += [text[start : found.start()], found[0]]
            start = found.end()
    return [*parts, text[start:]]


def _statements(text: str, known: Vocabulary, constants: dict[str, str]) -> Iterator[Hypothesis]:
    if found := re.fullmatch(r"\s*assumed?:\s*(.+)", text, re.DOTALL):
        yield Assumed(found[1].strip())
        return
    said, indexed = _without_range(_plain(text, known.counter), text, known), _indexed(text, known)
    if indexed & set(known.sequences):  # θ_n has a line, and is not the key θ
        yield Assumed(f"{text.strip()} along the iterates")
    elif re.fullmatch(r"the problem has a solution|Omega (is (non-?|not )empty|(≠|!=) ?∅)", said):
        yield SOLVABLE
    elif said == str(FiniteDimension()):
        yield FiniteDimension()
    elif found := re.fullmatch(rf"({_NAME}) has a fixed point in ({_NAME})", said):
        yield FixesIn(found[1], found[2])
    elif found := re.fullmatch(rf"({_NAME}) is the subdifferential of a convex functional", said):
        yield Subdifferential(found[1])
    elif found := re.fullmatch(rf"(.+? (?:is|are) .+?)(?:,? and|,) ((?:∇ ?|I ?- ?)?{_NAME} is .+)", said):
        for clause in found.groups():
            yield from _statements(clause, known, constants)
    elif found := re.fullmatch(rf"(.+?) (?:is|are) (.+?)(?: on ({_NAME}))?", said):
        for subject in re.split(r"\s*,\s*(?:and )?| and ", found[1]):
            for words in _outside_brackets(found[2], re.compile(r"\s*,\s*(?:and )?| and "))[::2]:
                yield from _properties(subject, words, found[3], known.keys, constants)
    else:
        said = re.sub(
            rf"(?:‖|\|\|)\s*({_NAME})\s*(?:‖|\|\|)|norm\(({_NAME})\)", lambda norm: _norm(norm, constants), said
        )
        if re.search(r"‖|\|\||norm\(|⟨|inner\(", said):
            yield Assumed(f"{text.strip()} along the iterates")
            return
        for part in _outside_brackets(said, re.compile(" and "))[::2]:
            yield from _of_sequences(_tidy(part), text, known)


def _without_range(said: str, text: str, known: Vocabulary) -> str:
    """Drop "for all n", unless that begins at another n than the method does."""
    found = re.fullmatch(r"(.*?)[\s,]*(?:for (?:all|every|each)|∀)\s*n\b\s*(.*)", said)
    if found and not re.fullmatch(rf"|in \S+|>= ?{known.first}|> ?{known.first - 1}", found[2]):
        starts = f"{known.counter} starts at {known.first}"
        raise InputError(f"a relation is examined for every step, and {starts}: give n_from, or use liminf", text)
    return found[1] if found else said


def _indexed(text: str, known: Vocabulary) -> set[str]:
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


def _norm(found: re.Match[str], constants: dict[str, str]) -> str:
    """The norm of an operator, which has a capital for its name, is its Lipschitz constant."""
    subject = found[1] or found[2]
    if not subject[0].isupper():
        return found[0]
    constants[name := f"norm_{subject}"] = f"lipschitz {subject}"
    return f" {name} "


def _properties(
    subject: str, words: str, on: str | None, keys: Collection[str], constants: dict[str, str]
) -> Iterator[Hypothesis]:
    from hilbert.operators.checks.claims import MEASURES, read_claim

    words, on = re.sub(r"^an? | (operator|mapping|map|functional)s?$", "", words.strip()), None if on == "H" else on
    if (course := _COURSES.get(words.replace("-", ""))) is not None:
        yield Holds(f"{subject}(n+1) {course} {subject}")
        return
    value = None
    if found := re.fullmatch(r"(.+?)\s*\((.+)\)", words):
        words, value = found[1], found[2].strip()
    elif (found := re.fullmatch(r"([\w./]+)\s*-\s*(.+)", words)) and (len(found[1]) == 1 or _is_constant(found[1])):
        words, value = found[2], found[1]
    is_gradient, is_moved = (re.match(prefix, subject) for prefix in (r"(∇|grad )\s*", r"I\s*-\s*"))
    subject = subject[(is_gradient or is_moved).end() :] if is_gradient or is_moved else subject  # type: ignore[union-attr]
    if not re.fullmatch(_NAME, subject):
        raise InputError(f"a property is said of one key, such as A, and not of {subject}. {FORMS}")
    for name in _SYNONYMS.get(re.sub(r"[\s-]", "", words.lower()), [words]):
        claim = read_claim(name).meaning
        if is_moved and claim != "demiclosed":
            raise InputError(f"of I − {subject}, only that it is demiclosed can be said. {FORMS}")
        if value is not None:
            is_named = bool(re.fullmatch(_NAME, value)) and value not in ("pi", "e")
            read_claim(f"{claim}({'1/2' if is_named else value})")
            if is_named and value not in keys:
                meaning = f"{_MEASURED_BY.get(claim, claim)} {subject}" + (f" on {on}" if on else "")
                is_measured = meaning.split()[0] in (*MEASURES, "lipschitz-type")
                if not is_measured or constants.setdefault(value, meaning) != meaning:
                    why = "names two constants" if is_measured else "is not worked out: make it a key"
                    raise InputError(f"{value} {why}")
            else:
                claim = f"{claim}({value})"
        is_convex = claim == "convex"
        yield (GradientHas if is_gradient or is_convex else Has)(subject, "monotone" if is_convex else claim, on)


def _is_constant(word: str) -> bool:
    return word[0].isdigit() or word in map(canonical, GREEK)


def _of_sequences(said: str, text: str, known: Vocabulary) -> Iterator[Hypothesis]:
    if found := re.fullmatch(r"Σ\s*(.+?)\s*(<|=)\s*\+?\s*inf", said):
        term = found[1]
        steps = re.fullmatch(rf"(?:\||abs\()\s*({_NAME})\(n\s*\+\s*1\)\s*-\s*\1(?:\(n\))?\s*[|)]", term)
        yield Diverges(term) if found[2] == "=" else BoundedVariation(steps[1]) if steps else Summable(term)
    elif found := re.fullmatch(r"(.+?)\s*->\s*(.+?)(?: as .*)?", said) or re.fullmatch(r"lim (.+?)\s*=\s*(.+)", said):
        yield Tends(found[1], sp.oo if found[2].lstrip("+ ") == "inf" else constant(found[2], "a limit"))
    elif found := re.fullmatch(r"(.+?)\s*=\s*o\s*\((.+)\)", said):
        yield Tends(_tidy(f"({found[1]})/({found[2]})"))
    elif found := re.fullmatch(r"(.+?) (?:in|⊂) ([(\[])(.+)([)\]])", said):
        ends = [end.strip() for end in _outside_brackets(found[3], re.compile(","))[::2]]
        if len(ends) != 2:
            raise InputError(f"an interval has two ends. {FORMS}", text)
        lower = "" if ends[0].replace(" ", "") == "-inf" else f"{ends[0]} {'<' if found[2] == '(' else '<='} "
        upper = "" if ends[1].lstrip("+ ") == "inf" else f" {'<' if found[4] == ')' else '<='} {ends[1]}"
        yield from (
            Holds(f"{lower}{each.strip()}{upper}") for each in _outside_brackets(found[1], re.compile(","))[::2]
        )
    elif (
        len(parts := [part.strip() for part in _outside_brackets(said, _COMPARISON)]) < 3
        or not all(parts)
        or "Σ" in said
    ):
        raise InputError(f"this hypothesis cannot be read. {FORMS}", text)
    elif not re.search(rf"\blim|{_EXTREME}", said):
        yield Holds(said)
    else:
        for (left, right), sign in zip(pairwise(parts[::2]), parts[1::2], strict=True):
            read = _of_extremes if re.search(_EXTREME, f"{left}, {right}") else _in_the_limit
            yield from read(
                *((right, sign.replace(">", "<"), left) if ">" in sign else (left, sign, right)), text, known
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
    names = re.findall(_NAME, above[2] if below[1] else below[2] if above[1] else "")
    if any(name == "n" or (name in (*known.keys, *known.sequences) and name not in known.numbers) for name in names):
        raise InputError("an inf, a sup, a liminf or a limsup can be compared only with a constant", text)
    yield (InTheLimit if below[1] or above[1] else Holds)(f"{below[2]} {sign} {above[2]}")


def _with_constants(hypothesis: Hypothesis, constants: Mapping[str, str]) -> Hypothesis:
    if not isinstance(hypothesis, Holds):
        return hypothesis
    named = {
        name: each for name, each in constants.items() if re.search(rf"(?<![A-Za-z_]){name}(?!\w)", hypothesis.relation)
    }
    return type(hypothesis)(hypothesis.relation, **named)
