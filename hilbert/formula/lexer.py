"""Splitting a formula into tokens, with the spellings that people type or paste from a PDF."""

import re
from collections.abc import Collection, Iterable, Iterator

from lark import Token

from hilbert import limits
from hilbert.errors import FormulaError, LimitError
from hilbert.formula.big_operators import RAISED, UNRAISED
from hilbert.formula.dialects import in_our_spelling
from hilbert.formula.functions import UNARY
from hilbert.formula.latex import APART
from hilbert.formula.names import GREEK, canonical, ordinary

_SAME = str.maketrans("−–‐‑·⋅×∗∙÷⁄∕∣∥〈〉〈〉⩽⩾ˆ", "----*****///|‖⟨⟩⟨⟩≤≥^")
# What formulas and the lines of a method have in common.
COMMON = rf"""(?P<space>[\s\u200b\ufeff\u2061\u2062{APART}]+)
      | (?P<NUMBER>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<raised>[{RAISED}]+)
      | (?P<RELATION><=|>=|==|!=|[<>=≤≥≠])
      | (?P<POWER>\*\*|\^)
      | (?P<SIGN>[-+]) | (?P<TIMES>[*/]) | (?P<ROOT>[√∛∜]) | (?P<COMMA>,)
      | (?P<OPEN>[(\[{{⟨]) | (?P<CLOSE>[)\]}}⟩]) | (?P<bar>[|‖])"""
_TOKEN = re.compile(rf"{COMMON} | (?P<NAME>π|∞|[A-Za-z{GREEK}][A-Za-z0-9_{GREEK}]*)", re.VERBOSE)
_PASTED_POWER = re.compile(r"([0-9]+\.?[0-9]*)?e(?:([-+])|(?=[0-9]))([0-9]+(?:\.[0-9]+)?)?([A-Za-zπ]+|\([^()]*\))?")
_CLOSERS = {"(": ")", "[": "]", "{": "}", "⟨": "⟩", "|": "|", "‖": "‖"}
_ENDS_OPERAND = {"NUMBER", "NAME", "CLOSE", "STAR"}


def tokenize(text: str, callables: Collection[str], words: Collection[str]) -> list[Token]:
    """Return the tokens of `text`, with brackets checked.

    A name in `callables` becomes a CALL where a bracket follows. `words` are all the names that are known.
    """
    tokens = bracketed(text, _scan(text, in_our_spelling(text, ordinary_signs(text), words), 0, words))
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        if token.type == "NAME" and token in callables and following and following in ("(", "[", "{"):
            apart = APART in text[span(token)[1] : span(following)[0]] and token not in UNARY
            token.type = "NAME" if apart else "CALL"
    return with_indexed_roots(tokens)


def bracketed(text: str, scanned: Iterable[Token]) -> list[Token]:
    """Check the brackets, and tell of each bar whether it opens or closes."""
    tokens: list[Token] = []
    opened: list[Token] = []
    for token in scanned:
        if token.type == "bar":
            after_operand = bool(tokens) and tokens[-1].type in _ENDS_OPERAND
            token.type = "CLOSE" if after_operand and opened and opened[-1] == token.value else "OPEN"
        if token.type == "OPEN":
            opened.append(token)
            if len(opened) > limits.FORMULA_NESTING:
                raise LimitError(f"brackets may be nested {limits.FORMULA_NESTING} deep", text, span(token))
        elif token.type == "CLOSE":
            if not opened:
                raise FormulaError(f"unbalanced brackets: this '{token}' closes nothing", text, span(token))
            if _CLOSERS[opener := opened.pop()] != token.value:
                raise FormulaError(f"unbalanced brackets: '{opener}' is closed by '{token}'", text, span(token))
        elif token.type == "NAME" and token in ("and", "or"):
            token.type = token.upper()
        tokens.append(token)
    if opened:
        raise FormulaError(f"unbalanced brackets: this '{opened[-1]}' is never closed", text, span(opened[-1]))
    return tokens


def ordinary_signs(text: str) -> str:
    """Return text of the same length, with one character for each sign that has several."""
    return "".join(map(ordinary, text)).translate(_SAME)


def meaningless(text: str, at: int) -> FormulaError:
    cure = ": remove the quotation marks inside the formula" if text[at] in "\"'“”‘’„" else ""
    return FormulaError(f"the character {text[at]!r} has no meaning here{cure}", text, (at, at + 1))


def span(token: Token) -> tuple[int, int]:
    """Return where a token starts and ends."""
    return token.start_pos or 0, token.end_pos or 0


def with_indexed_roots(tokens: list[Token]) -> list[Token]:
    """Turn LaTeX's sqrt[3]{t} into the call √(3, t)."""
    for index in range(len(tokens) - 4):
        head, opener, _, closer, brace = tokens[index : index + 5]
        if head in ("sqrt", "√") and (opener, closer, brace) == ("[", "]", "{"):
            tokens[index : index + 2] = token_of("CALL", "√", *span(head)), token_of("OPEN", "{", *span(opener))
            tokens[index + 3 : index + 5] = [token_of("COMMA", ",", span(closer)[0], span(brace)[1])]
            return with_indexed_roots(tokens)
    return tokens


def token_of(kind: str, value: str, start: int, end: int) -> Token:
    return Token(kind, value, start_pos=start, line=1, column=start + 1, end_pos=end)


def _scan(text: str, plain: str, offset: int, words: Collection[str]) -> Iterator[Token]:
    position = 0
    while position < len(plain):
        match, start = _TOKEN.match(plain, position), offset + position
        if match is None:
            raise meaningless(text, start)
        kind, value, position = str(match.lastgroup), match.group(), match.end()
        end = offset + position
        if kind in ("NUMBER", "NAME"):
            _check_pasted_power(text, plain[match.start() : match.start() + 60], start)
        if kind == "raised":
            yield from (token_of("POWER", "^", start, start), token_of("OPEN", "(", start, start))
            yield from _scan(text, value.translate(UNRAISED), start, words)
            yield token_of("CLOSE", ")", end, end)
        elif kind == "NAME":
            for piece in _pieces(value, words):
                yield token_of(kind, _known_as(piece, words), start, start + len(piece))
                start += len(piece)
        elif kind != "space":
            yield token_of(kind, value, start, end)


def _check_pasted_power(text: str, plain: str, start: int) -> None:
    """Refuse 2𝑒−3𝑡. Text from a PDF has lost its superscripts, and shows that by its italic 𝑒 or its minus sign."""
    if not (found := _PASTED_POWER.match(plain)):
        return
    factor, sign, digits, rest = (part or "" for part in found.groups())
    letter, after = text[start + len(factor)], text[start + len(factor) + 1 :][:1]
    italic, typeset = letter not in "eE", after not in "+-" and bool(sign)
    if (digits or rest) and ((italic and (sign == "-" or factor)) or (typeset and factor and digits and rest)):
        number = f"{factor}e{sign}{digits}{f'*{rest}' * bool(rest)}"
        other = number if factor and digits else f"{factor}{'*' * bool(factor)}e {sign or '*'} {digits}{rest}"
        place = start, start + found.end()
        raise FormulaError(
            f"'{text[slice(*place)]}' is ambiguous: write {factor}e^({sign}{digits}{rest}) or {other}", text, place
        )


def _pieces(name: str, words: Collection[str]) -> list[str]:
    """Read `tx`, `pit`, `tsin` or `αt` as a product. Any other unknown name stays whole, and is reported."""
    if _known_as(name, words) in words:
        return [name]
    if parts := re.findall(rf"[{GREEK}](?:_?[0-9]+|_[A-Za-z]?)?|[^{GREEK}]+", name)[1:]:
        head = name[: len(name) - len("".join(parts))]
        return [piece for part in (head, *parts) for piece in _pieces(part, words)]
    for head in ("pi", "t", "s", "k", "n"):
        rest = name.removeprefix(head)
        if rest not in (name, head) and (rest in words or rest in ("s", "t")):
            return [head, rest]
    return [name]


def _known_as(name: str, words: Collection[str]) -> str:
    if name in words or (name.isascii() and canonical(name) not in words):
        return name
    return {"π": "pi", "∞": "inf"}.get(name) or canonical(name)
