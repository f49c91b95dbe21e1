import json
import sys
from types import SimpleNamespace

import pytest

from hilbert.experiments.cli import main

STUDY = """\
title = "A Volterra equation"

[space]
kind = "L2"
interval = [0, 1]

[problem]
kind = "fixed-point"
T = "1 + integral(x(s), s, 0, t)"
solution = "e^t"

[[start]]
x0 = "t² - 2t + 3"

[[method]]
name = "krasnoselskii-mann"
relaxation = 0.9

[stop]
change = 1e-8
max_iterations = 200

[refine]
discretization = "gauss"
nodes = [8, 16, 32]
"""


@pytest.fixture
def study_text():
    return STUDY


@pytest.fixture
def hilbert(capsys, monkeypatch, tmp_path):
    """Call the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["hilbert", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        data = json.loads(out) if "--json" in arguments and out else None
        # The clock is the one thing that differs from run to run.
        seconds = [run.pop("seconds") for run in (data or {}).get("runs", ())]
        return SimpleNamespace(status=ended.value.code or 0, out=out, err=err, json=data, seconds=seconds)

    return call


@pytest.fixture
def write(tmp_path):
    """Write the sample study, with some of its text replaced."""

    def written(*changes, name="study.toml", more=""):
        text = STUDY + more
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text, "utf-8")
        return name

    return written
