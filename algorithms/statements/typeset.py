"""A hypothesis as LaTeX, in its author's words and order."""

from __future__ import annotations

import re
from collections.abc import Collection

from hilbert.algorithms.statements.spelling import spelled
from hilbert.formula.names import LETTERS

_TOKEN = re.compile(r"(?P<name>[A-Za-z]+)_?(?P<number>\d+)?(?:\((?P<index>n\s*[-+]\s*\d+)\))?|\d+\.?\d*|->|[<>!]=|\S")
_SIGNS = {
    "->": r"\to ", "<=": r"\leq ", ">=": r"\geq ", "!=": r"\neq ", "≠": r"\neq ", "Σ": r"\Sigma\,", "⊂": r"\subset ",
    "∩": r"\cap ", "∅": r"\emptyset ", "∇": r"\nabla ", "‖": r"\|", "⟨": r"\langle ", "⟩": r"\rangle ", "*": r"\,",
    "↓": r"\downarrow ", "↑": r"\uparrow ", ",": r",\ ", "∀": r"\forall ",
} | {each: each for each in "+-/<>=()[]|:;"}  # fmt: skip
_OPERATORS = ("lim", "liminf", "limsup", "sup", "inf", "min", "max", "log", "exp", "sin", "cos")
_BEFORE_AN_ARTICLE = ("is", "has", "have", "with")


def as_latex(text: str, counter: str, sequences: Collection[str]) -> str | None:
    """Return None if the text is prose, or has a sign that is not known. The `sequences` get the counter as index."""
    said = re.sub(r"\^\s*\(([^()]*)\)", r"^⦃\1⦄", spelled(text, counter))
    if said.startswith("assume"):
        return None
    tokens, latex = list(_TOKEN.finditer(said)), ""
    words = [_is_word(tokens, at) for at in range(len(tokens))]
    for at, token in enumerate(tokens):
        name, after = token["name"], said[token.end() :].lstrip()
        is_hyphen = token[0] == "-" and any(words[at + 1 : at + 2]) and said[token.end()] != " "
        if words[at]:
            before = r"\ " * (at > 0 and said[token.start() - 1] == " ")
            latex += before + rf"\mathrm{{{token[0].replace('_', '')}}}" + r"\ " * said[token.end() :].startswith(" ")
        elif name == "in":
            latex += r"\in "
        elif name == "inf" and not re.match(r"(?!and )[\w(|]", after):
            latex += r"\infty "
        elif name in _OPERATORS:
            latex += rf"\mathrm{{{name}}}\,"
        elif name:
            index = token["number"] or token["index"] or ("n" if name in sequences else "")
            letter = rf"\{'var' * (name == 'epsilon')}{name} " if name in LETTERS else counter if name == "n" else name
            latex += letter + f"_{{{index.replace('n', counter)}}}" * bool(index)
        elif is_hyphen or token[0][0].isdigit() or token[0] in "^⦃⦄":
            latex += r"\text{-}" if is_hyphen else token[0].replace("⦃", "{").replace("⦄", "}")
        elif token[0] in _SIGNS:
            latex += _SIGNS[token[0]]
        else:
            return None
    return latex.replace(r"\ \ ", r"\ ")


def _is_word(tokens: list[re.Match[str]], at: int) -> bool:
    name, rest = tokens[at]["name"], tokens[at].string[tokens[at].end() :]
    if name == "in":
        return not re.match(r"\s*[(\[]", rest)
    if name == "a":
        return at > 0 and tokens[at - 1][0] in _BEFORE_AN_ARTICLE and rest.startswith(" ")
    return bool(name) and len(name) > 1 and name not in (*LETTERS, *_OPERATORS)
