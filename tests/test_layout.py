"""Imports point one way, and the public surface is deliberate."""

import ast
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["hilbert", "spaces", "operators", "algorithms", "experiments"]


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    later = tuple(f"hilbert.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :])
    files = list((ROOT / layer).rglob("*.py"))
    assert files
    assert [(file.name, name) for file in files for name in imported(file) if f"{name}.".startswith(later)] == []


@pytest.mark.parametrize("layer", LAYERS)
def test_no_text_is_evaluated(layer):
    forbidden = {"eval", "exec", "sympify", "parse_expr", "lambdify"}
    for file in (ROOT / layer).rglob("*.py"):
        calls = (node.func for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, ast.Call))
        assert not {getattr(call, "id", getattr(call, "attr", "")) for call in calls} & forbidden, file


@pytest.mark.parametrize("layer", LAYERS)
def test_every_exported_name_exists_and_is_explained(layer):
    module = importlib.import_module("hilbert" if layer == "hilbert" else f"hilbert.{layer}")
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []
