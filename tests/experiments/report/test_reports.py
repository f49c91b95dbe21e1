"""Reports and saved results."""

import csv
import html
import json
import math
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from hilbert import InputError
from hilbert.algorithms import SplitEquality
from hilbert.algorithms.problems.base import KINDS
from hilbert.experiments import load_results, run_study
from hilbert.experiments.report import page as report
from hilbert.experiments.running.runner import collect
from hilbert.experiments.storage import results_json as storage
from hilbert.experiments.study.source import Source, bundled
from hilbert.experiments.study.study import Study, load_study

FORMATS = Path(__file__).parents[1] / "formats"
HOSTILE = r'=1+1 <script>document.title="run"</script> $\frac{ & 50% #_^~ \input{x} é 中'
STUDY = f"""
title = '{HOSTILE}'
problem = {{ kind = "fixed-point", T = "1 + integral(x(s), s, 0, t)", solution = "e^t" }}
start = [{{ x0 = "t", name = '[{HOSTILE}' }}]
method = [{{ name = "krasnoselskii-mann", relaxation = [0.5, 1, 40], label = '{HOSTILE}', paper = 7 }}]
refine = {{ nodes = [8, 16, 32] }}
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    run_study(Study(Source("s.toml", STUDY)), folder)
    return folder


def test_every_file_is_written(out):
    absent = {
        Path(name).stem for name in report.FILES if not (out / name).exists() or (out / name).stat().st_size < 100
    }
    assert absent == {"control", "profile", "measures", "steps"}
    assert (out / "figures/levels.pdf").read_bytes().startswith(b"%PDF")


def test_saved_results_are_strict_json_and_load_to_functions(out):
    stored = json.loads((out / "results.json").read_text(), parse_constant=pytest.fail)
    assert (stored["format"], stored["study"]["text"]) == (1, STUDY)
    run = load_results(out)[1].refinement.result
    assert run.x(0.3) == pytest.approx(math.exp(0.3), abs=1e-8)
    assert run.history.error[-1] == run.error
    assert load_results(out)[2].refinement.result.status == "diverged"


def test_report_redraws_without_solving(out, hilbert, tmp_path, monkeypatch):
    monkeypatch.setattr("hilbert.algorithms.loop.Run.advance", pytest.fail)
    shutil.copy(out / "results.json", tmp_path)
    assert hilbert("report", ".").status == 0
    assert (tmp_path / "report.html").read_bytes() == (out / "report.html").read_bytes()


def test_csv_cells_stay_text(out):
    with (out / "tables/runs.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["method"], rows[0]["paper"]) == (9, f"'{HOSTILE} relaxation=0.5", "7")
    assert float(rows[5]["norm"]) == pytest.approx(math.sqrt((math.e**2 - 1) / 2))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile(out, tmp_path):
    tables = "\n\n".join(
        (out / f"tables/{name}.tex").read_text() for name in ("summary", "runs", "comparison", "algorithms")
    )
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs,amsmath,amssymb}}\begin{{document}}{tables}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-2000:]


BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
PROBE = """<!DOCTYPE html><iframe src="report.html" onload="
const page = this.contentDocument, images = [...page.images];
document.body.textContent = JSON.stringify({title: page.title, scripts: page.scripts.length,
drawn: images.filter(image => image.naturalWidth > 0 && image.src.startsWith('data:')).length, images: images.length,
parts: [...page.querySelectorAll('h2')].map(part => part.textContent)})"></iframe>"""


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed, so the report was not opened in a browser")
def test_the_page_works_alone_in_a_browser(out, tmp_path):
    shutil.copy(out / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--allow-file-access-from-files"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        BROWSER,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "probe.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    seen = json.loads(html.unescape(dom[dom.index("<body>") + 6 : dom.index("</body>")]))
    assert (seen["title"], seen["scripts"], seen["drawn"], seen["images"]) == (HOSTILE, 0, 12, 12)
    assert seen["parts"][:6] == ["Problem", "Algorithms", "Comparison", "Verdicts", "Audit of the hypotheses", "Levels"]


def test_every_problem_is_typeset():
    formulas = [clause.latex() for kind in KINDS.values() for clause in kind.clauses()] + [SplitEquality.statement]
    formulas += [load_study(name).problem.statement for name in bundled()]
    formulas += [line for name in bundled() for line in load_study(name).problem.definitions()]
    assert [latex for latex in dict.fromkeys(formulas) if not report._typeset(latex).address] == []


@pytest.mark.parametrize(
    ("space", "refine", "x0"),
    [
        ('{ kind = "L2", interval = [0, "pi"] }', '{ discretization = "adaptive" }', "abs(t - 1)"),
        ('{ kind = "L2" }', '{ discretization = "exact" }', "e^t"),
        ('{ kind = "L2" }', '{ discretization = "panels", breakpoints = ["1/3"], nodes = [4, 8] }', "abs(t - 1/3)"),
        ('{ kind = "L2" }', '{ discretization = "trapezoid", nodes = [5] }', "t"),
        ('{ kind = "sequences" }', "{}", "2^(-k)"),
        ('{ kind = "product", factors = [{ kind = "L2" }, { kind = "euclidean", dimension = 2 }] }', "{}", "1"),
    ],
)
def test_every_kind_of_element_survives_json(space, refine, x0):
    text = f'space = {space}\nrefine = {refine}\nstart.x0 = "{x0}"\nstop.max_iterations = 2\nmethod.name = "picard"\n'
    study = Study(Source("s.toml", text + 'problem = { kind = "fixed-point", T = "x/2" }'))
    stored = json.loads(storage.encoded(storage.dump_results(study, collect(study, None, 1, None), {})))
    assert (4 * storage.results_of(stored)[0].refinement.result.x).distance(x0) < 1e-9


def test_files_of_format_1_still_open():
    found = load_results(FORMATS / "results-1.json")
    points = np.linspace(0, 1, 7)
    assert found[0].refinement.result.x(points) == pytest.approx(np.exp(points), abs=1e-6)
    assert [each.refinement.verdict for each in found] == ["strong", "strong"]
    assert {audit.status for audit in found.audits.values()} == {"refuted", "undecided"}
    again = run_study(FORMATS / "study-1.toml")
    assert [each.refinement.result.iterations for each in again] == [
        each.refinement.result.iterations for each in found
    ]


def test_files_of_format_2_still_open():
    """Halpern's error for the mean is ‖t − 1/2‖/(n + 1)."""
    run = load_results(FORMATS / "results-2.json")[0].refinement.result
    assert run.history.error[[0, 16_383, 20_000]] == pytest.approx(12**-0.5 / np.array([2, 16_385, 20_002]))
    assert np.isnan(run.history.error[17_000])
    assert run_study(FORMATS / "study-2.toml")[0].refinement.result.error == pytest.approx(run.error)


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format": 3}', "upgrade"), ('{"format": 1', "damaged"), ("[]", "damaged")]
)
def test_other_files_are_refused(tmp_path, text, cause):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_results(tmp_path)


def test_a_notebook_gets_tables_and_pictures(out):
    found = load_results(out)
    for shown in (found, found[0].refinement, found[0].refinement.result):
        assert "<script>" not in shown._repr_html_()
        assert "<table>" in shown._repr_html_()
        assert shown.plot(Figure().subplots()).lines
