"""The report of a study: one page of HTML, the figures, and the tables."""

from __future__ import annotations

import base64
import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hilbert.experiments.display.tables import Table, number
from hilbert.experiments.outcomes import Results
from hilbert.experiments.report.aside import aside
from hilbert.experiments.storage.elements_json import load_space
from hilbert.experiments.storage.folder import Folder

_FIGURES = ("convergence", "cost", "control", "levels", "counts", "iterates", "weak-strong", "sweep")
FILES = (
    "report.html",
    *(f"tables/{name}.{kind}" for name in ("summary", "runs") for kind in ("csv", "tex")),
    *(f"figures/{name}.{kind}" for name in _FIGURES for kind in ("pdf", "png")),
)
_LONGEST_FORMULA = 1500


@dataclass(frozen=True)
class _Picture:
    address: str
    text: str


def write_report(results: Results, out: str | Path) -> Path:
    """Write the report of `results` into the folder `out`, and return the path of its page."""
    import matplotlib
    from jinja2 import Environment, PackageLoader

    from hilbert.experiments.report.figures import STYLE, plates

    files: dict[str, bytes | None] = dict.fromkeys(FILES)
    pictures = []
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn = {name: (plate.figure(), plate.caption) for name, plate in plates(results).items()}

        def for_print() -> dict[str, bytes]:
            options = {"format": "pdf", "metadata": {"CreationDate": None}}
            return {f"figures/{name}.pdf": _saved(figure, **options) for name, (figure, _) in drawn.items()}

        with aside(for_print) as printed:
            for name, (figure, caption) in drawn.items():
                files[f"figures/{name}.png"] = png = _saved(
                    figure, format="png", dpi=200, pil_kwargs={"compress_level": 3}
                )
                pictures.append((_Picture(_address("image/png", png), caption), round(115 * figure.get_figwidth())))
            problem, space = results.study["problem"], load_space(results.study["space"])
            statement = _typeset(
                rf"\mathrm{{Find}}\ {problem.get('unknown', 'x')} \in {space.latex()}:\quad {problem['statement']}"
            )
            definitions = [_typeset(latex) for latex in problem["definitions"]]
            methods = [
                (each["label"], list(map(_typeset, each["lines"])), each.get("theorem"), _set_texts(each))
                for each in results.study.get("methods", ())
            ]
            files |= printed()
    for name, rounded, full in (
        ("summary", results.table(), _summary(results)),
        ("runs", _runs(results, 3), _runs(results, None)),
    ):
        files[f"tables/{name}.tex"] = rounded.as_latex().encode()
        files[f"tables/{name}.csv"] = full.as_csv().encode("utf-8")
    page = Environment(loader=PackageLoader("hilbert.experiments"), autoescape=True, trim_blocks=True).get_template(
        "report.html"
    )
    files["report.html"] = page.render(
        results=results, statement=statement, definitions=definitions, methods=methods, pictures=pictures
    ).encode("utf-8", "replace")
    Folder(out).write(files)
    return Path(out) / "report.html"


def _summary(results: Results) -> Table:
    rows = []
    for each in results:
        found, run = each.refinement, each.refinement.result
        counts = [run.x.nodes, run.iterations, each.paper, sum(run.evaluations.values())] if run else [None] * 4
        figures = [*counts, run and run.residual, run and run.error]
        rows.append(
            [each.method, each.start, *(_cell(value, None) for value in figures), str(found.verdict), found.reason]
        )
    columns = [
        "method",
        "start",
        "nodes",
        "iterations",
        "paper",
        "evaluations",
        "residual",
        "error",
        "verdict",
        "reason",
    ]
    return Table(columns, rows, left=("method", "start", "verdict", "reason"))


def _runs(results: Results, digits: int | None) -> Table:
    """Return a row for each run: in full for a spreadsheet, or rounded and with fewer columns for print."""
    rows = []
    for each in results:
        for level in each.refinement.levels:
            run = level.result
            figures = [run.iterations, each.paper, float(run.x.norm()), run.residual, run.error] if run else [None] * 5
            cells = [
                each.method,
                each.start,
                str(level.nodes),
                level.status,
                *(_cell(value, digits) for value in figures),
            ]
            more = [run and sum(run.evaluations.values()), level.weak_error, level.distance, level.roughness]
            rows.append(cells if digits else [*cells, *(_cell(value, None) for value in more), level.discretization])
    columns = ["method", "start", "nodes", "status", "iterations", "paper", "norm", "residual", "error"]
    if digits:
        return Table(columns, rows, left=("method", "start", "status")).without_empty_columns()
    columns += ["evaluations", "weak_error", "distance", "roughness", "discretization"]
    return Table(columns, rows, left=("method", "start", "status", "discretization"))


def _cell(value: Any, digits: int | None) -> str:
    if value is None or value != value:
        return ""
    return number(value, digits) if digits and isinstance(value, float) else repr(value)


def _set_texts(method: dict[str, Any]) -> dict[str, _Picture]:
    """Return a picture for each text of a method's theorem that can be set. The text stays its description."""
    pictures = {text: _typeset(latex) for text, latex in method.get("theorem", {}).get("latex", {}).items()}
    return {text: _Picture(each.address, text) for text, each in pictures.items() if each.address}


def _typeset(latex: str) -> _Picture:
    """Set a formula as an SVG image, so that the page needs no script and no font. Failing that, keep its LaTeX."""
    from hilbert.experiments.report.formulas import as_svg

    svg = as_svg(latex) if len(latex) <= _LONGEST_FORMULA else None
    return _Picture("" if svg is None else _address("image/svg+xml", svg.encode()), latex)


def _saved(figure: Any, **options: Any) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, **options)
    return image.getvalue()


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
