"""Reading a whole theorem: its hypotheses, its limit and its lemmas."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from hilbert.algorithms.hypotheses import (
    SOLVABLE,
    Assumed,
    FiniteDimension,
    FixesIn,
    Holds,
    Hypothesis,
    InTheLimit,
    MapsInto,
    OfSequence,
    ShareAFixedPoint,
    Sharp,
    StartsIn,
    Subdifferential,
    Theorem,
)
from hilbert.algorithms.statements.bounds import Link, chains_in, without_free_names
from hilbert.algorithms.statements.properties import is_a_space, properties_in
from hilbert.algorithms.statements.sequences import of_sequences
from hilbert.algorithms.statements.spelling import (
    COMPARISON,
    FORMS,
    NAME,
    SIGNS,
    Vocabulary,
    indexed_in,
    listed,
    outside_brackets,
    spelled,
    tidy,
    without_range,
)
from hilbert.errors import InputError, known_name, located, suggest
from hilbert.formula.names import LETTERS, ordinary

LEMMA_FORMS = 'A lemma compares numbers of one step, as in "‖z_n − p‖ ≤ ‖w_n − p‖" or "⟨x_n − p, A x_n⟩ ≥ 0"'
_KEYS = ("assumes", "converges", "to", "lemmas", "source")
_CONVERGES: dict[str, Literal["strong", "weak"]] = {"strongly": "strong", "weakly": "weak"}
_AND = re.compile(" and ")
_WHERE = rf"({NAME})(?::| is) the ([\w-]+) constant of ({NAME}(?: on {NAME})?)"
_NOT_EMPTY = r"\s*(?:is (?:non-?|not )empty|(?:≠|!=) ?∅)"
_SOLUTIONS = r"(?:the )?(?:solution set|set of solutions)(?: \w+)?|Omega|Gamma|Sol"
_FIXED = rf"F(?:ix)?\s*\(?({NAME}?)(?:_i)?\)?"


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
        if to is not None:
            projected_in(to)
    assumes, lemmas = (_texts(table, key) for key in ("assumes", "lemmas"))
    for index, lemma in enumerate(lemmas):
        with located("lemmas", index):
            sides_of(lemma)
    read = hypotheses_in(assumes, known, named := dict[str, Sharp]())
    hypotheses = tuple(dict.fromkeys([*(each for found in read for each in found), SOLVABLE]))
    return Theorem(
        str(table.get("source", "the theorem as it is stated")),
        convergence,
        hypotheses,
        to,
        lemmas,
        assumes,
        (*named.items(),),
    )


def projected_in(to: Any) -> str:
    """Return what is projected onto the solutions, where a limit is named."""
    omega = r"P\s*_\s*[{(]?\s*(?:Ω|\\?Omega)\s*[})]?"
    text = "".join(map(ordinary, to)).strip(" $.") if isinstance(to, str) else ""
    if not (found := re.fullmatch(rf"(?:p\s*=\s*)?{omega}\s*(\S.*)", text)):
        raise InputError('name the limit as a projection onto the solutions: "P_Ω(0)", "P_Ω(x_0)" or "P_Ω(f(p))"')
    return found[1]


def hypotheses_in(
    texts: Collection[str], known: Vocabulary, named: dict[str, Sharp] | None = None
) -> list[list[Hypothesis]]:
    """Return what each text says. A constant that one property names may stand anywhere, and is added to `named`."""
    reader, read = _Reader(known, {} if named is None else named), list[list[Hypothesis | str]]()
    for index, text in enumerate(texts):
        with located("assumes", index):
            read.append(list(reader.statements(text)))
    found = []
    for index, (text, said) in enumerate(zip(texts, read, strict=True)):
        with located("assumes", index):
            whole = (
                one for each in said for one in (reader.relations(each, text) if isinstance(each, str) else [each])
            )
            found.append([reader.with_constants(each) for each in whole])
    return found


def sides_of(lemma: str) -> list[tuple[str, str, str]]:
    """Return each comparison of a lemma: its left side, its sign and its right side."""
    text = re.sub(r"\\(l|g)eq?(?:slant)?(?![A-Za-z])", lambda found: "<=" if found[1] == "l" else ">=", lemma)
    for sign in "≤⩽≥⩾":
        text = text.replace(sign, SIGNS[sign])
    parts = [part.strip() for part in outside_brackets(text.strip(" $.,"), COMPARISON)]
    if len(parts) < 3 or not all(parts):
        raise InputError(f"this lemma cannot be read. {LEMMA_FORMS}", lemma)
    return [(parts[at], parts[at + 1], parts[at + 2]) for at in range(0, len(parts) - 2, 2)]


def _texts(table: Mapping[str, Any], key: str) -> tuple[str, ...]:
    given = table.get(key, [])
    listed = [given] if isinstance(given, str) else given
    with located(key):
        if not isinstance(listed, list | tuple) or not all(isinstance(each, str) for each in listed):
            raise InputError("a list of texts is needed here")
    return tuple(listed)


@dataclass
class _Reader:
    """`named` holds the sharp constants, and `free` the bounds on those that need only exist."""

    known: Vocabulary
    named: dict[str, Sharp] = field(default_factory=dict)
    free: dict[str, set[Link]] = field(default_factory=dict)

    def statements(self, text: str) -> Iterator[Hypothesis | str]:
        """Yield the hypotheses in a text, but as text those on parameters, which may use any constant's name."""
        known = self.known
        if found := re.fullmatch(r"\s*assumed?:\s*(.+)", text, re.DOTALL):
            yield Assumed(found[1].strip())
            return
        said = without_range(spelled(text, known.counter), text, known)
        if indexed_in(text, known) & set(known.sequences):  # θ_n has a line, and is not the key θ
            yield Assumed(f"{text.strip()} along the iterates")
        elif (worded := _in_set_words(said, text)) is not None:
            yield from worded
        elif found := re.fullmatch(rf"(.+?)(?:,? where |\s*\()(?={_WHERE})(.+?)\)?", said):
            yield from _with_own_constants(found[1], found[5], text, known)
        elif found := re.fullmatch(rf"(.+? (?:is|are) .+?)(?:,? and|,) ((?:∇ ?|I ?- ?)?{NAME} is .+)", said):
            for clause in found.groups():
                yield from self.statements(clause)
        elif found := re.fullmatch(rf"(.+?) (?:is|are) (.+?)(?: on ({NAME})( with .+)?)?", said):
            yield from properties_in(found[1], found[2] + (found[4] or ""), found[3], known, self.named)
        elif found := re.fullmatch(r"([A-Z]\w*)\s*(?:≠|!=)\s*0", said):
            yield f"{self._norm(found)} > 0"
        else:
            said = re.sub(rf"(?:‖|\|\|)\s*({NAME})\s*(?:‖|\|\|)|norm\(({NAME})\)", self._norm, said)
            yield Assumed(f"{text.strip()} along the iterates") if re.search(r"‖|\|\||norm\(|⟨|inner\(", said) else said

    def relations(self, said: str, text: str) -> Iterator[Hypothesis]:
        if said.endswith(" in the limit"):
            if not all(map(_is_plain_chain, (relation := said.removesuffix(" in the limit")).split(" and "))):
                raise InputError(f"only inequalities hold in the limit. {FORMS}", text)
            yield InTheLimit(relation)
            return
        if re.search(r" or |\b(large|eventually|sufficiently)\b", said):
            raise InputError(f"alternatives cannot be read, and for late terms write liminf or limsup. {FORMS}", text)
        said, _, some = said.partition(" for some ")
        parts = [tidy(each) for each in outside_brackets(said.strip(" ,"), _AND)[::2]]
        sides = [tidy(each) for each in outside_brackets(re.sub(r"^constants? ", "", some), _AND)[::2] if each]
        chains = [one for each in (*parts, *sides) for one in chains_in(each) or [each]]
        if (without := without_free_names(chains, self._is_free, self._varies, self.free)) is None and some:
            raise InputError(
                f"a constant that need only exist must bound a parameter, and be bounded itself. {FORMS}", text
            )
        if without is None and parts[1:] and all(_is_plain_chain(each) for each in parts):
            yield Holds(said)
        else:
            yield from (one for each in without or parts for one in of_sequences(tidy(each), text, self.known))

    def with_constants(self, hypothesis: Hypothesis) -> Hypothesis:
        if not isinstance(hypothesis, Holds | OfSequence):
            return hypothesis
        text = hypothesis.relation if isinstance(hypothesis, Holds) else hypothesis.sequence
        used = (name for name in self.named if re.search(rf"(?<![A-Za-z_]){name}(?![A-Za-z0-9_])", text))
        constants = {name: str(self.named[name]) for name in used} | dict(hypothesis.constants)
        if isinstance(hypothesis, OfSequence):
            return replace(hypothesis, constants=(*constants.items(),))
        return type(hypothesis)(hypothesis.relation, **constants)

    def _norm(self, found: re.Match[str]) -> str:
        """The norm of an operator, which has a capital for its name, is its Lipschitz constant."""
        subject = found[1] or found[2]
        if not subject[0].isupper():
            return found[0]
        self.named[name := f"norm_{subject}"] = Sharp("lipschitz", subject)
        return f" {name} "

    def _is_free(self, name: str) -> bool:
        letter = re.sub(r"_?\d+$|_(min|max)$", "", name)
        is_taken = name in (*self.known.keys, *self.known.sequences, *self.named, "n", "e", "pi", "L", "M", "x")
        return not is_taken and (len(letter) == 1 or letter in LETTERS)

    def _varies(self, side: str) -> bool:
        names = {*re.findall(NAME, side)}
        return bool(names & {"n", *self.known.keys, *self.known.sequences} - {*self.known.numbers})


def _is_plain_chain(said: str) -> bool:
    return bool(COMPARISON.search(said)) and not re.search(r"\b(lim\w*|inf|sup|in|[oO])\b|[Σ,⊂↓↑]|->", said)


def _in_set_words(said: str, text: str) -> list[Hypothesis] | None:
    """Read the statements on the space, on solutions and on fixed points."""
    if re.fullmatch(rf"the problem has a solution|(?:{_SOLUTIONS})(?:\s*:?=.+)?{_NOT_EMPTY}", said):
        return [SOLVABLE]
    if (found := re.fullmatch(rf"(.+?){_NOT_EMPTY}", said)) and " is " not in found[1]:
        sets = [each.strip() for each in found[1].split("∩") if each.strip()]
        maps = [one[1] for each in sets if (one := re.fullmatch(_FIXED, each))]
        if len(maps) == len(sets):
            return [ShareAFixedPoint(tuple(maps))]
        raise InputError('that the problem has a solution is always assumed: leave this out, or write "Ω ≠ ∅"', text)
    if re.fullmatch(r"the space has finite dimension|(H|the space) is finite[- ]dimensional", said):
        return [FiniteDimension()]
    if re.fullmatch(r"H\w*(?: and H\w*)? (is a|are) (real )?Hilbert spaces?", said):
        return []
    if found := re.fullmatch(rf"({NAME}) has a fixed point in ({NAME})", said):
        return [FixesIn(found[1], found[2])]
    if found := re.fullmatch(r"(.+?) (?:has a|have a common) fixed point", said):
        return [ShareAFixedPoint(tuple(listed(found[1])))]
    if found := re.fullmatch(rf"({NAME}) is the subdifferential of a convex functional", said):
        return [Subdifferential(found[1])]
    if found := re.fullmatch(rf"(?:(?:x_?[01][ ,]*(?:and )?)+|the starts lie) in ({NAME})", said):
        return [StartsIn(found[1])] * (not is_a_space(found[1]))
    if found := re.fullmatch(rf"({NAME}) maps ({NAME}) into ({NAME})", said) or re.fullmatch(
        rf"({NAME}) ?\(({NAME})\) ?⊂ ?({NAME})", said
    ):
        return [MapsInto(found[1], None if is_a_space(found[2]) else found[2], found[3])] * (not is_a_space(found[3]))
    return None


def _with_own_constants(relation: str, where: str, text: str, known: Vocabulary) -> Iterator[Hypothesis]:
    """Read "λL < 1, where L is the lipschitz constant of A". That name holds for this relation alone."""
    found = [re.fullmatch(_WHERE, each) for each in listed(where.replace(";", ","))]
    if None in found:
        raise InputError(f'name a constant as in "where L is the lipschitz constant of A". {FORMS}', text)
    reader = _Reader(known, {each[1]: Sharp.read(f"{each[2].lower()} {each[3]}") for each in found if each})
    yield from map(reader.with_constants, reader.relations(relation, text))
