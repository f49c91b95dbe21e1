"""The manual's examples run."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import matplotlib
import pytest

from hilbert.experiments.catalogue import as_markdown
from hilbert.experiments.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, monkeypatch, tmp_path):
    """Python blocks run in order. A block whose first line is "# name.toml" or "# name.csv" is that file."""
    module = type(sys)("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if named := re.match(r"# ([\w-]+\.(?:toml|csv))\n", code):
            (tmp_path / named[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), vars(module))
        elif language == "sh":
            for line in (line for line in code.splitlines() if line.startswith("hilbert ")):
                briefly = ["--seconds", "1"] if line.startswith("hilbert challenge") else []
                monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True) + briefly)
                with pytest.raises(SystemExit) as ended:
                    main()
                assert not ended.value.code, line


@pytest.mark.parametrize("script", sorted((ROOT / "docs/examples").glob("*.py")), ids=lambda script: script.name)
def test_scripts_run(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert "strong" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+|[\w./-]+/)\)", BLOCK.sub("", page.read_text("utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_page_on_methods_is_current():
    assert (ROOT / "docs/methods.md").read_text("utf-8") == as_markdown() + "\n", (
        "run: hilbert list --markdown > docs/methods.md"
    )
