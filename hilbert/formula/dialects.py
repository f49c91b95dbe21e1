"""Formulas as MATLAB, NumPy and Mathematica spell them, and hints for a name that is not known."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from hilbert.errors import FormulaError
from hilbert.formula.functions import EXTREMES, UNARY

_OF_NUMPY = {"maximum": "max", "minimum": "min", "absolute": "abs", "fabs": "abs"}
_OF_MATHEMATICA = {"ceiling": "ceil"}
_CONSTANTS = {"Pi": "pi", "E": "e"}
_PREFIXED = re.compile(r"(?<![\w.])(?:np|numpy|math|scipy\.special|special)\.([A-Za-z]\w*)")
_TOWER = re.compile(r"\.\^\s*[-+]?(?:[\w.]+|\w*\((?:[^()]|\([^()]*\))*\))\s*\.?\^")
_ELSEWHERE = {"int": "integral", "integrate": "integral", "quad": "integral", "where": "piecewise", "dot": "inner"}
_ELSEWHERE |= {"heaviside": "piecewise", "ceiling": "ceil", "lg": "log10", "tg": "tan", "cosec": "csc"} | _OF_NUMPY


def in_our_spelling(text: str, plain: str, words: Collection[str]) -> str:
    """Return `plain`, which is `text` with ordinary signs, at the same length. The `words` that are known stay."""

    def unprefixed(found: re.Match[str]) -> str:
        if found[1] == "sinc":
            raise FormulaError("NumPy's sinc(t) is sin(πt)/(πt): write sinc(pi*t)", text, found.span())
        if found[1] in (*EXTREMES, "sum", "inner"):
            raise FormulaError(
                f"{found[0]} works on the entries of an array, and has no meaning here", text, found.span()
            )
        return _OF_NUMPY.get(found[1], found[1]).rjust(len(found[0]))

    def lowered(found: re.Match[str]) -> str:
        name = _OF_MATHEMATICA.get(found[0].lower(), found[0].lower())
        return name.rjust(len(found[0])) if name in (*UNARY, *EXTREMES) and found[0] not in words else found[0]

    if tower := _TOWER.search(plain):
        raise FormulaError(
            "MATLAB groups powers from the left, and others from the right: add brackets", text, tower.span()
        )
    plain = _PREFIXED.sub(unprefixed, re.sub(r"(?<!\.)\.(?=[*/^])", " ", plain))
    plain = re.sub(r"(?<![A-Za-z_])[A-Z][A-Za-z0-9]+(?=\[)", lowered, plain)
    constants = r"(?<![A-Za-z_])(?:Pi(?!\w)|E(?=\^))"
    return re.sub(constants, lambda found: found[0] if found[0] in words else _CONSTANTS[found[0]], plain)


def function_meant(name: str, functions: Collection[str]) -> str | None:
    """Return the function that a name is a slip or another word for. One that only looks alike would be other
    mathematics, as cos is for cot."""
    word = name.lower()
    undoubled = re.sub(r"(.)\1", r"\1", word)
    slips = (each for each in functions if each == undoubled or sorted(each) == sorted(word))
    long_ones = get_close_matches(word, [each for each in functions if each not in UNARY and len(each) > 3], 1, 0.8)
    return word if word in functions else _ELSEWHERE.get(word) or next(slips, None) or next(iter(long_ones), None)
