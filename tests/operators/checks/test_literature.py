"""Claims in the style of papers and textbooks. A language model wrote and labelled them, with no look at the rules."""

import json
from pathlib import Path

import pytest

from hilbert.experiments.commands.formulas import chosen_space
from hilbert.operators import check, operator
from hilbert.operators.checks.subjects import read_subject
from hilbert.spaces import L2, Sequences

CLAIMS = list(map(json.loads, Path(__file__).with_name("literature.jsonl").read_text("utf-8").splitlines()))


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda each: f"{each['subject']}: {each['is']}"[-70:])
def test_a_claim_is_decided_rightly(claim):
    space = chosen_space(claim["space"], claim.get("interval"), claim.get("k_from"))
    answer = check(read_subject(space, claim["subject"], claim["is"]), claim["is"], 30, within=claim.get("within"))
    assert answer.status == ("proved" if claim["truth"] else "refuted"), answer


def test_a_removable_point():
    answer = check(operator(L2(), "(1 - cos(x))/x"), "lipschitz(1/2)", 60)
    assert answer.status == "proved" and "its limit is taken" in str(answer)


@pytest.mark.parametrize(
    ("space", "formula", "within"),
    [
        (L2(), "x/t", "abs(x) <= t"),
        (Sequences(k_from=1), "k*x", "abs(x) <= 1/k^2"),
        (Sequences(k_from=1), "k*x", "sum(j^4*x(j)^2, j, 1, inf) <= 1"),
    ],
)
def test_an_unbounded_map_may_be_continuous_on_a_thin_set(space, formula, within):
    T = operator(space, formula)
    assert check(T, "uniformly-continuous").status == "refuted"
    assert check(T, "uniformly-continuous", within=within).status != "refuted"
