"""The text of a study file: parsing it as TOML, and finding the line that an error belongs to."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from hilbert import limits
from hilbert.errors import InputError, LimitError

_DEEPEST = 24
_HEADER = re.compile(r"^([ \t]*\[\[?[ \t]*)([A-Za-z]+)((?:\.[\w.-]+)?[ \t]*\]\]?[ \t]*(?:#.*)?)$", re.MULTILINE)
_STRING = re.compile(r"""#.*|'{3}(?s:.*?)'{3,5}|"{3}(?s:\\.|[^\\])*?"{3,5}|'[^'\n]*'|"(?:\\.|[^"\\\n])*\"""")
# A key that TOML wants in quotes: a Greek one, or one with arguments such as G(t, s).
_UNQUOTED = re.compile(r"^([ \t]*)([\w\u0300-\u036f]+(?:\([\w, ]*\))?)(?=[ \t]*=)")
_ASSIGNMENT = re.compile(r"""[ \t]*["']?([\w.\u0300-\u036f-]+(?:\([\w, ]*\))?)["']?[ \t]*=[ \t]*(.*)""")
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
_ESCAPE = re.compile(
    r"\\(?:(b(?:eta|ar|egin|ig[a-z]*|mod|oldsymbol)|f(?:rac|orall)|n(?:abla|eq?|orm|u)|r(?:ho|angle|ight[a-z]*|[vV]ert)"
    r"|t(?:heta|au|anh?|imes|ext[a-z]*|frac|ilde|op?))(?![A-Za-z])|.)"
)
_TOML_VALUE = re.compile(r"""["'\[{].*|true|false|[-+]?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?""")


def fold(key: str) -> str:
    """Return a key or a name in the one spelling by which it is compared."""
    return re.sub(r"[\s_–‑−-]+", "-", key.strip().lower())


def parse_toml(text: str) -> dict[str, Any]:
    limits.require(len(text), limits.FILE_BYTES, "characters in a study")
    if _ENDLESS_KEY.search(text):  # the parser's memory grows with the square of a key's parts
        raise LimitError(f"a key may have at most {_DEEPEST} parts")
    _require_no_latex_escape(text)
    try:
        document = tomllib.loads(_respelled(text))
    except tomllib.TOMLDecodeError as error:
        raise _explained(text, str(error)) from None
    except RecursionError:
        raise LimitError(f"lists and tables may be nested {_DEEPEST} deep") from None
    except ValueError:
        raise LimitError(f"a number may have at most {limits.NUMBER_DIGITS:,} digits") from None
    _require_shallow(document, _DEEPEST)
    return document


def _require_no_latex_escape(text: str) -> None:
    r"""In double quotes, TOML would read \theta as a tab and "heta", with no complaint."""
    for string in (each for each in _STRING.finditer(text) if each[0][0] == '"') if "\\" in text else ():
        if found := next((each for each in _ESCAPE.finditer(string[0]) if each[1]), None):
            at = string.start() + found.start()
            number, column = text.count("\n", 0, at), at - text.rfind("\n", 0, at) - 1
            quotes = "'''" if string[0].startswith('"""') else "'"
            cure = f"a backslash needs single quotes: put {quotes} around this text, or TOML changes {found[0]}"
            error = InputError(cure, text.split("\n")[number], (column, column + len(found[0])))
            error.line = number + 1
            raise error


def _respelled(text: str) -> str:
    def respelled(line: str) -> str:
        line = _HEADER.sub(lambda found: found[1] + found[2].lower() + found[3], line)
        return _UNQUOTED.sub(
            lambda key: key[0] if re.fullmatch(r"[\w-]+", key[2], re.ASCII) else f'{key[1]}"{key[2]}"', line
        )

    quoted = _within_strings(text)
    return "\n".join(line if number in quoted else respelled(line) for number, line in enumerate(text.split("\n"), 1))


def _within_strings(text: str) -> set[int]:
    """Return the numbers of the lines that begin inside a string."""
    found: set[int] = set()
    number, done = 1, 0
    for string in _STRING.finditer(text) if "'''" in text or '"""' in text else ():
        number, done = number + text.count("\n", done, string.start()), string.start()
        found.update(range(number + 1, number + 1 + string[0].count("\n")))
    return found


def place(error: InputError, text: str, name: str) -> None:
    """Give an error the file and the line of its key, and that line to show if it shows no formula."""
    if error.file is not None:
        error.keys.clear()
        return
    error.file, lines = name, text.split("\n")
    error.line = error.line or _line_of(lines, error.keys, _within_strings(text))
    if error.row is not None and error.line and error.text:
        # The first line end of a long string is no part of it.
        expected = error.line + error.row + lines[error.line - 1].rstrip().endswith(("'''", '"""'))
        later = (number for number in range(error.line, len(lines) + 1) if error.text.strip() in lines[number - 1])
        error.line = min(later, key=lambda number: abs(number - expected), default=error.line)
    if error.text is None and error.line and (found := _ASSIGNMENT.match(line := lines[error.line - 1])):
        error.text, error.span = line, found.span(1 if error.message.startswith("unknown key") else 2)
    elif error.text is None and error.line:
        error.text = lines[error.line - 1].strip()


def _line_of(lines: list[str], keys: Sequence[str | int], quoted: set[int]) -> int | None:
    wanted = [fold(key) if isinstance(key, str) else key for key in keys]
    table: list[str | int] = []
    seen: dict[str, int] = {}
    best, longest = None, 0.0
    for number, line in enumerate(lines, 1):
        if number in quoted:
            continue
        exact = False
        if header := _HEADER.match(line):
            head, *rest = fold(line.split("#")[0].strip(" \t[]")).split(".")
            if "[[" in header[1] and not rest:
                seen[head] = seen.get(head, -1) + 1
            path = table = [head, *([seen[head]] if head in seen else []), *rest]
        elif found := _ASSIGNMENT.match(line):
            path, exact = [*table, *fold(found[1]).split(".")], found[1] in keys
        else:
            continue
        # A lone [method] stands for the first of a list.
        target = wanted[:1] + wanted[2:] if wanted[1:2] == [0] and wanted[0] not in seen else wanted
        if len(path) + exact / 2 > longest and target[: len(path)] == path:  # f and F may both be keys
            best, longest = number, len(path) + exact / 2
    return best


def _explained(text: str, message: str) -> InputError:
    """Turn the TOML parser's complaint into one that names the cure."""
    lines, position = text.split("\n"), re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)", message)
    number = int(position[1]) if position and position[1] else len(text.rstrip().split("\n"))
    line, column = lines[number - 1], int(position[2]) - 1 if position and position[2] else len(lines[number - 1])
    cause, span = (
        f"this is not valid TOML: {message[: position.start()] if position else message}",
        (column, column + 1),
    )
    assignment = _ASSIGNMENT.match(line)
    value = assignment[2].split("#")[0].strip() if assignment else ""
    if number in _within_strings(text) and "\\" in line:
        cause += ". A backslash needs single quotes: put ''' around these lines"
    elif curly := re.search("[“”„‘’«»]", line):
        cause, span = 'these are curly quotes: retype them as straight ones, as in "t^2"', curly.span()
    elif assignment and not _TOML_VALUE.fullmatch(value):
        span = assignment.start(2), assignment.start(2) + len(value)
        if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
            cause = f"write decimals with a point: {assignment[1]} = {value.replace(',', '.')}"
        else:
            cause = (
                f'a formula or a name needs quotes: write {assignment[1]} = "{value[:60]}"'
                if value
                else "the value is missing"
            )
    elif value.startswith(("[", "{")) and message.startswith(("Invalid value", "Unclosed")):
        cause += '. Each formula in a list needs quotes, as in [0, "2pi"], and each bracket must be closed'
    elif message.startswith("Cannot"):
        cause += ". A key stands once in its table; for several starts or methods, write [[start]] and [[method]]"
    elif "\\" in line:
        cause += ". A backslash needs single quotes, as in '\\sin t', and three of them around several lines"
    error = InputError(cause, line, span)
    error.line = number
    return error


def _require_shallow(value: Any, depth: int) -> None:
    if isinstance(value, dict | list):
        if not depth:
            raise LimitError(f"lists and tables may be nested {_DEEPEST} deep")
        for inner in value.values() if isinstance(value, dict) else value:
            _require_shallow(inner, depth - 1)
