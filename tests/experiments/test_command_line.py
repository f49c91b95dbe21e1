"""The commands, their JSON, and bad input."""

import math
import os
import subprocess
import sys

import pytest

from hilbert.algorithms import Audit
from hilbert.algorithms.methods.base import METHODS
from hilbert.experiments import run_study
from hilbert.operators import Check


def test_run_gives_the_keys_of_the_design_in_order(hilbert, write):
    more = '[[start]]\nx0 = "sin(t)"\n[[method]]\nname = "picard"\n'
    done = hilbert("run", write(more=more), "--json")
    assert (done.status, done.err, done.json["format"]) == (0, "", 1)
    order = [(run["method"], run["start"], run["nodes"]) for run in done.json["runs"]]
    assert order == [
        (m, s, n) for m in ("krasnoselskii-mann", "picard") for s in ("t² - 2t + 3", "sin(t)") for n in (8, 16, 32)
    ]
    last = done.json["runs"][-1]
    assert (last["discretization"], last["status"]) == ("gauss", "converged")
    assert last["norm"] == pytest.approx(math.sqrt((math.e**2 - 1) / 2), abs=1e-8)
    assert max(last["error"], last["residual"]) < 1e-8
    assert [verdict["verdict"] for verdict in done.json["verdicts"]] == ["strong"] * 4


def test_max_iterations_alone_means_exactly_that_many(hilbert, write):
    runs = hilbert("run", write("change = 1e-8\n", "", 'solution = "e^t"\n', ""), "--json").json["runs"]
    assert {(run["iterations"], run["error"]) for run in runs} == {(200, None)}


def test_run_fits_80_columns_and_shows_the_papers_count(hilbert, write):
    long = "a very long label " * 6
    done = hilbert(
        "run", write("relaxation = 0.9", f'label = "{long}"\npaper = 4321', "t² - 2t + 3", "t + " * 11 + "1")
    )
    assert max(map(len, done.out.splitlines())) <= 80
    assert "4321" in done.out


def test_a_broken_hypothesis_is_no_bad_input(hilbert, write):
    done = hilbert("run", write("relaxation = 0.9", "relaxation = 2.5"), "--json")
    assert (done.status, done.json["verdicts"][0]["verdict"]) == (0, "not-converged")
    assert hilbert("check", "study.toml", "--json").json["status"] == "refuted"


def test_a_method_on_part_of_a_problem_says_so(hilbert, write):
    richer = 'kind = "variational-fixed-point"\nA = "x - e^t"\nC = "all"'
    assert "runs on the fixed-point part" in hilbert("run", write('kind = "fixed-point"', richer)).out


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        (["norm(t^2)"], 1 / math.sqrt(5)),
        (["-norm(t^(-1/4))^2"], -2),
        (["norm(t)^2", "--on", "midpoint:2"], 5 / 16),
        (["norm(sin(t))^2", "--interval", "0,2pi", "--on", "adaptive"], math.pi),
        (["norm(1/(k+1))^2", "--space", "sequences"], math.pi**2 / 6),
        (["norm(t² − 2t + 3)^2", "--on", "exact"], 83 / 15),
    ],
)
def test_eval(hilbert, arguments, value):
    assert hilbert("eval", *arguments, "--json").json["value"] == pytest.approx(value, abs=1e-11)


def test_eval_on_exact_prints_a_fraction(hilbert):
    assert hilbert("eval", "norm(t² − 2t + 3)^2", "--on", "exact").out == "83/15\n"


def test_check_and_derive(hilbert):
    assert hilbert("check", "-4x", "--is", "demimetric(0.6)", "--json").json["status"] == "proved"
    assert hilbert("check", "-4x", "--is", "demimetric(0.59)", "--json").json["status"] == "refuted"
    assert hilbert("check", "x(1 - t)", "--same-as", "x", "--json").json["status"] == "refuted"
    assert "integral(x(s), s, t, 1)" in hilbert("derive", "integral(x(s), s, 0, t)").out


def test_list_names_every_method_with_its_source(hilbert):
    listed = hilbert("list", "--json").json
    assert {method["name"] for method in listed["methods"] if method["source"]} == set(METHODS)
    text = hilbert("list").out
    assert all(name in text for name in [*METHODS, "jolaoso-aphane-3"])
    assert max(map(len, text.splitlines())) <= 80


def test_new_writes_a_study_that_runs_and_overwrites_nothing(hilbert, tmp_path):
    assert hilbert("new").status == 0
    assert {each["verdict"] for each in hilbert("run", "study.toml", "--json").json["verdicts"]} == {"strong"}
    assert hilbert("new", "weak-vs-strong", "study.toml").status == 2
    assert "unit ball" in (tmp_path / "study.toml").read_text("utf-8")
    assert hilbert("new", "weak-vs-strong", "--json").json == {"file": "weak-vs-strong.toml"}
    assert hilbert("run", "weak-vs-strong.toml", "--json").json == hilbert("run", "weak-vs-strong", "--json").json


BAD = [
    ("t² - 2t + 3", "(t + 1", "line 13, start[1].x0", "never closed", "("),
    ("t² - 2t + 3", "sinn(t)", "line 13, start[1].x0", "Did you mean 'sin'", "sinn"),
    ("t² - 2t + 3", "1 + sqrt(t - 2)", "line 13, start[1].x0", "not a real number", "sqrt(t - 2)"),
    ("t² - 2t + 3", "1/t", "line 13, start[1].x0", "not in L²", "1/t"),
    ("t² - 2t + 3", "0,5t", "line 13, start[1].x0", "decimals with a point", ","),
    ("t² - 2t + 3", "7^7^7^7^7", "line 13, start[1].x0", "too large", "7^7^7"),
    ("0.9", '"1/(t + 1)"', "line 17, method[1].relaxation", "a parameter may use n", "t"),
    ("0.9", '"1/4n"', "line 17, method[1].relaxation", "1/(4n) or (1/4)*n", "1/4n"),
    ("0.9", "0,9", "line 17", "relaxation = 0.9", "0,9"),
    ("0.9", "1/(n+1)", "line 17", 'relaxation = "1/(n+1)"', "1/(n+1)"),
    ('"e^t"', "“e^t”", "line 10", "curly quotes", "“"),
    ("relaxation", "relaxasion", "line 17, method[1].relaxasion", "Did you mean 'relaxation'", "relaxasion"),
    (
        "max_iterations",
        "max_iteration",
        "line 21, stop.max_iteration",
        "Did you mean 'max_iterations'",
        "max_iteration",
    ),
    ("krasnoselskii-mann", "krasnoselski-man", "line 16, method[1].name", "Did you mean", '"krasnoselski-man"'),
    ('krasnoselskii-mann"\nrelaxation = 0.9', 'cq"', "line 16, method[1].name", "split-feasibility", '"cq"'),
    (
        '"1 + integral(x(s), s, 0, t)"',
        '{ projection = "norm(x) <= -2" }',
        "line 9, problem.T.projection",
        "negative",
        "-2",
    ),
    ("[8, 16, 32]", "[8, 1000000000]", "line 25, refine.nodes", "the limit is", "[8, 1000000000]"),
    ("[0, 1]", "[1, 0]", "line 5, space.interval", "empty", "[1, 0]"),
    ("1e-8", "-1e-8", "line 20, stop.change", "from 0 up", "-1e-8"),
]


@pytest.mark.parametrize(("old", "new", "place", "cause", "marked"), BAD)
def test_bad_input_names_the_place_and_the_cause(hilbert, write, old, new, place, cause, marked):
    done = hilbert("run", write(old, new))
    head, text, carets = done.err.splitlines()
    assert (done.status, done.out) == (2, "")
    assert head.startswith(f"error: study.toml, {place}: ")
    assert cause in head
    assert text[carets.index("^") : len(carets)] == marked


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "jolaoso-afane-3"], "Did you mean 'jolaoso-aphane-3'"),
        (["eval", "norm(1/√t)"], "at t = 0"),
        (["eval", "norm(t)", "--on", "gaus:8"], "Did you mean 'gauss'"),
        (["check", "x", "--is", "monoton"], "Did you mean 'monotone'"),
        (["report", "nowhere"], "cannot read"),
    ],
)
def test_bad_arguments(hilbert, arguments, cause):
    done = hilbert(*arguments)
    assert done.status == 2
    assert cause in done.err


def test_a_console_that_is_not_unicode(write, tmp_path):
    command = [sys.executable, "-m", "hilbert.experiments", "run", write("A Volterra", "α ≤ 5 \\u001b[31m")]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"alpha <= 5" in done.stdout
    assert b"\x1b" not in done.stdout
    assert max(map(len, done.stdout.splitlines())) <= 80


def test_help_imports_nothing_heavy():
    code = "import sys, hilbert.experiments.cli; print(sorted({'numpy', 'sympy', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_a_claim_on_a_set_and_a_map_of_the_plane(hilbert):
    claim = ("check", "(1.5 - norm(x))x", "--is", "pseudomonotone", "--json")
    assert hilbert(*claim, "--within", "norm(x) <= 1").json["status"] == "proved"
    assert hilbert(*claim).json["status"] == "refuted"
    turn = ("check", "[x(1) + x(0)^3, -x(0)]", "--space", "euclidean:2", "--is", "monotone", "--json")
    assert hilbert(*turn).json["status"] == "proved"


def test_the_template_is_proved_as_a_whole_and_a_claim_may_name_its_set(hilbert, tmp_path):
    hilbert("new")
    with (tmp_path / "study.toml").open("a", encoding="utf-8") as file:
        file.write('[[claim]]\noperator = "norm(x)*x"\nis = "lipschitz(2)"\nwithin = "C"\n')
    found = hilbert("check", "study.toml", "--json").json
    assert found["status"] == "proved" and "weakly" in found["audits"][1]["conclusion"]


def test_a_verdict_against_a_proved_theorem_is_a_loud_conflict(tmp_path):
    (file := tmp_path / "cycle.toml").write_text(
        '[problem]\nkind = "fixed-point"\nT = "-x"\n[[start]]\nx0 = 1\n'
        '[[method]]\nname = "picard"\n[stop]\nmax_iterations = 64'
    )
    (outcome,) = results = run_study(file, tmp_path / "out")
    assert results.audits["picard"].status == "refuted" and outcome.by_theorem(results.audits["picard"]) is None
    false_theorem = Audit("A false theorem", (Check("T is nonexpansive", "proved"),), "strong")
    assert outcome.by_theorem(false_theorem).startswith("CONFLICT")
