"""A manuscript's LaTeX, rewritten in the plain spelling of the formula language."""

from __future__ import annotations

import re
from collections import deque

from hilbert import limits
from hilbert.errors import FormulaError, LimitError, suggest
from hilbert.formula.big_operators import as_calls
from hilbert.formula.functions import UNARY
from hilbert.formula.names import LETTERS
from hilbert.formula.traced import Traced

# Stands before a fraction, so that x \frac{t}{2} is not read as x(t/2).
APART = "\u2063"

_SIGNS = {
    "‖": "| Vert lVert rVert parallel", "|": "vert lvert rvert", "⟨": "langle", "⟩": "rangle", "{": "{ lbrace",
    "}": "} rbrace", "[": "lbrack", "]": "rbrack", "≤": "le leq leqslant leqq", "≥": "ge geq geqslant geqq",
    "≠": "ne neq", "<": "lt", ">": "gt", "=": "coloneqq coloneq triangleq gets leftarrow", "∈": "in", "∩": "cap",
    "∑": "sum", "∫": "int", "⋂": "bigcap", "*": "cdot times ast star", "∘": "circ", "∇": "nabla", "∂": "partial",
    "∞": "infty", "π": "pi", "l": "ell", "ε": "varepsilon", ":": "colon mid", "…": "dots ldots cdots dotsc",
    "'": "prime", "⊤": "top intercal", " and ": "land wedge", " or ": "lor vee", " mod ": "bmod", " for all ": "forall",
    "\u2003": "quad qquad", "_": "_", "\n": "\\ [ ] ( ) newline cr item State STATE",
    " ": ", ; : ! > enspace thinspace displaystyle textstyle scriptstyle limits nolimits"
    " nonumber notag rm bf",
}  # fmt: skip
_SIGNS |= {" floor(": "lfloor", " ceil(": "lceil", ")": "rfloor rceil"}
_WORDS = (*UNARY, "min", "max", "arg", "argmin", "argmax", "prox", "mod")
_COMMANDS = {name: sign for sign, names in _SIGNS.items() for name in names.split()}
_COMMANDS |= LETTERS | {word: f" {word} " for word in _WORDS} | {" ": " ", "\n": " "}
_FONTS = "text textrm textit textbf textup textnormal mbox hbox operatorname operatorname* mathop mathrm mathit mathbf"
_FONTS += " mathcal mathbb mathscr mathsf mathfrak boldsymbol bm"
_MARKS = dict.fromkeys(("bar", "overline"), "\u0304") | dict.fromkeys(("hat", "widehat"), "\u0302")
_MARKS |= dict.fromkeys(("tilde", "widetilde"), "\u0303")
_IGNORED = ("label", "tag", "hspace", "vspace", "phantom", "hphantom", "vphantom")
_SIZE = re.compile(r"left|right|middle|[bB]igg?[lrm]?")
_ATOM = re.compile(r"\\operatorname\*|\\[A-Za-z]+|\\.|.", re.DOTALL)
_CELL = "\x00"
_CASE = re.compile(r"\x00|\b(?:if|when|for|otherwise|else)\b")


def has_latex(text: str) -> bool:
    return any(char in text for char in "\\∫∑")


def plain(source: str, lines: bool = False) -> Traced:
    """Return `source` without its LaTeX. With `lines` it is a method, whose equations an environment may hold."""
    text = Traced.of(source)
    if "\\" in source:
        text = text.sub(r"(?<!\\)%.*|(?<=\\\\)\[-?[0-9.]+ ?[a-z]+\]", "")
        text = text.sub(r"\\log\s*_\s*(?:\{\s*(2|10)\s*\}|(2))", r" log\1\2 ")
        # As in TeX, a script of one character ends after it.
        text = text.sub(r"(?<=\^[0-9])(?=[A-Za-z(])", " ")
    try:
        text = _Converter(text, source, lines).run()
    except RecursionError:
        raise LimitError(f"brackets may be nested {limits.FORMULA_NESTING} deep", source) from None
    text = text.sub(r"\^\s*(?:\{\s*('+)\s*\}|('+))", r"\1\2").sub(r"(?<=\w)_\{\s*([0-9]+|[A-Za-z])\s*\}", r"_\1 ")
    text = text.sub(r"\barg\s+(?=m(?:in|ax))", "arg").sub(r"(?<=m(?:in|ax))\s+(?=_)", "")
    text = text.sub(r"(?:,\s*[0-9]+\s*)?,\s*(?:…|\.\.\.)\s*,?|…|\.\.\.", "..")
    text = text.sub("[₀-₉₊₋ₙₖᵢⱼₘ]+", lambda run: "_{" + run[0].translate(_LOWERED) + "}")
    return as_calls(text, source)


_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉₊₋ₙₖᵢⱼₘ", "0123456789+-nkijm")


class _Converter:
    def __init__(self, text: Traced, source: str, lines: bool) -> None:
        self.source, self.lines = source, lines
        self.atoms = deque(text[slice(*found.span())] for found in _ATOM.finditer(text.text))
        self.environments = 0

    def run(self, *until: str) -> Traced:
        """Convert up to one of the atoms `until`, outside all braces, and leave that atom."""
        done: list[Traced] = []
        depth = 0
        while self.atoms and (depth or self.atoms[0].text not in until):
            atom = self.atoms.popleft()
            depth = max(0, depth + (atom.text == "{") - (atom.text == "}"))
            done.append(Traced.joined(self._converted(atom, done), atom.places[0]))
        return Traced.joined(done)

    def _converted(self, atom: Traced, before: list[Traced]) -> list[Traced | str]:
        if atom.text == "&":
            last, ahead = _last(before, " \t"), self._next()
            between_sets = re.fullmatch(r"[\w})]", last) and re.fullmatch(r"[\w{(]|\\\{", ahead)
            return [_CELL if self.environments < 0 else "∩" if between_sets and not self.environments else " "]
        if not atom.text.startswith("\\") or atom.text == "\\":
            return [{"$": "\n", "~": " "}.get(atom.text) or atom]
        name = atom.text[1:]
        if name in _COMMANDS:
            return [_COMMANDS[name]]
        if name in ("frac", "dfrac", "tfrac", "cfrac"):
            return self._fraction(atom, before)
        if name in _FONTS.split():
            return [" ", self._argument(atom).sub("\n", " "), " "]
        if name in _MARKS:
            return [self._argument(atom).stripped().sub(r"^(?:[A-Za-z]+|.)", rf"\g<0>{_MARKS[name]}")]
        if name == "underset":
            below = self._argument(atom)
            return [self._argument(atom).stripped(), "_{", below, "}"]
        if name in _IGNORED:
            self._argument(atom)
            return [" "]
        if name == "begin":
            return self._environment(atom, before)
        if _SIZE.fullmatch(name):
            return self._delimiter(name)
        if name == "end":
            raise self._error(atom, "this \\end has no \\begin")
        known = [word for word in (*_COMMANDS, "frac", "text") if word.isalpha() and word not in UNARY]
        hint = suggest(name, known).partition("Known")[0] or "Write out what a macro of your own stands for."
        if name not in ("norm", "abs"):
            raise self._error(atom, f"unknown LaTeX command '{atom.text}'. {hint}")
        return [" ‖", self._argument(atom), "‖"]

    def _fraction(self, command: Traced, before: list[Traced]) -> list[Traced | str]:
        above, below = self._argument(command), self._argument(command)
        function = next((text for each in reversed(before) if (text := each.text.strip())), "")
        if function in UNARY and self._next() in tuple("tskn"):
            raise self._error(command, f"this is ambiguous: put the argument of {function} in brackets")
        return [APART + "{{", above, "}/{", below, "}}"]

    def _delimiter(self, size: str) -> list[Traced | str]:
        sign = self._next()
        if sign == "\\{" and next((each.text for each in list(self.atoms)[1:12] if each.text.strip()), "") == "\\begin":
            sign = "."
        if sign not in (".", "<", ">") and (size, sign) != ("middle", "|"):
            return []
        self.atoms.popleft()
        return [{".": "", "<": "⟨", ">": "⟩", "|": ":"}[sign]]

    def _environment(self, begin: Traced, before: list[Traced]) -> list[Traced | str]:
        name = self._argument(begin).text.strip("* ")
        if name in ("array", "alignat", "alignedat"):
            self._argument(begin)
        is_value = not self.lines or _last(before, " \t\n") in tuple("=(+-−") or _last(before, " \t") not in "\n"
        cases = name in ("cases", "dcases", "array") and is_value
        outer, self.environments = self.environments, -1 if cases else 1
        rows = []
        while True:
            rows.append(self.run("\\\\", "\\end"))
            if not self.atoms:
                raise self._error(begin, f"this \\begin{{{name}}} is never ended")
            if (last := self.atoms.popleft()).text == "\\end":
                break
        self._argument(last)
        self.environments = outer
        if not cases:
            return ["\n", *(part for row in rows for part in (row, "\n"))]
        arguments = [part for row in rows for each in _case(row) if each.text for part in (", ", each)]
        return [" piecewise(", *arguments[1:], ")"]

    def _argument(self, command: Traced) -> Traced:
        if not self._next():
            raise self._error(command, f"{command.text} lacks an argument")
        first = self.atoms.popleft()
        if first.text != "{":
            return Traced.joined(self._converted(first, []), first.places[0])
        inside = self.run("}")
        if not self.atoms:
            raise self._error(first, "unbalanced brackets: this '{' is never closed")
        self.atoms.popleft()
        return inside

    def _next(self) -> str:
        """Skip blanks, and return the atom that then comes."""
        while self.atoms and self.atoms[0].text in (" ", "\t"):
            self.atoms.popleft()
        return self.atoms[0].text if self.atoms else ""

    def _error(self, atom: Traced, message: str) -> FormulaError:
        return FormulaError(message, self.source, atom.origin())


def _last(done: list[Traced], blanks: str) -> str:
    return next((text[-1] for each in reversed(done) if (text := each.text.rstrip(blanks))), "")


def _case(row: Traced) -> tuple[Traced, Traced]:
    """Return the value in a row of cases, and its condition, which is empty for "otherwise"."""
    blanks = f" \t\n\u2003,;.{_CELL}"
    row = row.stripped(f" \t\n{_CELL}")
    cut = found.start() if (found := _CASE.search(row.text)) else len(row.text)
    value = row[:cut].sub(f"[{blanks}]+$", "")
    return value, row[cut:].sub(_CASE.pattern, " ").stripped(blanks)
