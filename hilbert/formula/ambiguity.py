"""Spellings on which readers disagree. Each is refused, with both meanings spelled out."""

from itertools import pairwise
from typing import Any, NoReturn

from hilbert.errors import FormulaError
from hilbert.formula.functions import CONSTANTS, UNARY
from hilbert.formula.grammar import DECIMAL_COMMA


def extent(node: Any) -> tuple[int, int]:
    """Return where a node of the syntax tree starts and ends in the text."""
    return node.meta.start_pos, node.meta.end_pos


def items(group: Any) -> list[Any]:
    """Return what stands between the brackets and commas of a group."""
    return list(group.children[1:-1:2])


def raised_name(node: Any) -> tuple[str, Any]:
    """Return the name and the exponent of `name` or `name^exponent`. The name is empty for anything else."""
    base, exponent = (node.children[0], node.children[2]) if node.data == "power" else (node, None)
    return (str(base.children[0]) if base.data == "name" else ""), exponent


def check_product(text: str, product: Any) -> None:
    """Refuse 1/2t, and sin t/2."""
    start, _ = extent(product)
    for left, sign, right in zip(*(product.children[i::2] for i in range(3)), strict=False):
        if sign != "/":
            continue
        below, end = _unsigned(right), extent(right)[1]
        if below.data == "chain" and not _is_one_call(below.children):
            above, cut = text[start : extent(right)[0]], extent(below.children[0])[1]
            _refuse(
                text,
                (start, end),
                f"{above}({text[extent(right)[0] : end]})",
                f"({text[start:cut]})*{text[cut:end].strip()}",
            )
        factors = _unsigned(left).children if _unsigned(left).data == "chain" else []
        for function, argument in pairwise(factors):
            if raised_name(function)[0] in UNARY and not _bracketed(argument) and not _bracketed(factors[-1]):
                (first, cut), last = extent(function), extent(left)[1]
                name, inside = text[first:cut], text[cut:last].strip()
                _refuse(
                    text,
                    (first, end),
                    f"{name}({inside}){text[last:end]}",
                    f"{name}({inside}{text[last:end]})",
                )


def check_chain(text: str, chain: Any) -> None:
    """Refuse e^2t and √2t, and a number that follows a factor with no sign between."""
    for left, right in pairwise(chain.children):
        (start, cut), (resume, end) = extent(left), extent(right)
        after = text[resume:end]
        if _base(right).data == "number" and raised_name(left)[0] not in UNARY:
            before = text[start:cut]
            _refuse(text, (start, end), f"{before}*{after}", f"{before}^{after}")
        if cut != resume or _base(right).data != "name":
            continue
        if left.data == "root" and not _bracketed(left.children[1]):
            under = text[start + 1 : cut]
            _refuse(text, (start, end), f"sqrt({under}{after})", f"sqrt({under})*{after}")
        if left.data == "power" and not _bracketed(_unsigned(left.children[2])):
            base, split = left.children[0], extent(left.children[2])[0]
            if base.data in ("number", "group") or raised_name(base)[0] in CONSTANTS:
                _refuse(
                    text,
                    (start, end),
                    f"{text[start:split]}({text[split:end]})",
                    f"{text[start:cut]}*{after}",
                )


def take_argument(text: str, function: Any, rest: list[Any]) -> list[Any]:
    """Take from `rest` the factors that a function without a bracket applies to, as in sin 5πt cos t."""
    taken = [rest.pop(0)]
    if _bracketed(taken[0]):
        return taken
    while rest and rest[0].data != "call" and raised_name(rest[0])[0] not in UNARY:
        if _bracketed(rest[0]) or raised_name(rest[0])[0] in ("x", "e"):
            (start, cut), last, end = extent(function), extent(taken[-1])[1], extent(rest[0])[1]
            name, inside, after = text[start:cut], text[cut:last].strip(), text[last:end].strip()
            _refuse(text, (start, end), f"{name}({inside})*{after}", f"{name}({inside}*{after})")
        taken.append(rest.pop(0))
    return taken


def digit_commas(text: str, group: Any) -> list[int]:
    """Return the places of the group's commas that stand right between two digits."""
    places = (comma.start_pos for comma in group.children[2:-1:2])
    return [place for place in places if text[place - 1].isdigit() and text[place + 1].isdigit()]


def check_commas(text: str, group: Any) -> None:
    """Refuse max(0,5, x), where some commas look like decimal commas and others like separators."""
    suspects = digit_commas(text, group)
    if suspects and any(text[comma.start_pos + 1].isspace() for comma in group.children[2:-1:2]):
        cure = f"{DECIMAL_COMMA}, and put a space after a comma that separates"
        raise FormulaError(f"this comma is ambiguous: {cure}", text, (suspects[0], suspects[0] + 1))


def _unsigned(node: Any) -> Any:
    return _unsigned(node.children[1]) if node.data == "signed" else node


def _base(node: Any) -> Any:
    return node.children[0] if node.data == "power" else node


def _bracketed(node: Any) -> bool:
    return bool(_base(node).data in ("group", "call"))


def _is_one_call(factors: list[Any]) -> bool:
    return len(factors) == 2 and raised_name(factors[0])[0] in UNARY


def _refuse(text: str, place: tuple[int, int], one: str, other: str) -> NoReturn:
    raise FormulaError(f"'{text[slice(*place)]}' is ambiguous: write {one} or {other}", text, place)
