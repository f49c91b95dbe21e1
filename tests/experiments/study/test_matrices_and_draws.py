"""Matrices and data as other programs write them, what a study draws from its seed, and LaTeX in double quotes."""

import io

import numpy as np
import pytest

from hilbert.errors import InputError
from hilbert.experiments import run_study
from hilbert.experiments.study.datafiles import read_columns, read_matrix
from hilbert.experiments.study.source import Source
from hilbert.experiments.study.study import Study
from hilbert.spaces import Gauss, Truncation

M = [[1.5, 2.0, -3.0], [4.0, 5.0, 6.0]]


def study(problem, start="x0 = 1", head="", method='name = "extragradient"\nstep = 0.1', data=None):
    text = f'{head}\n[problem]\nkind = "variational-inequality"\n{problem}\n[[start]]\n{start}\n[[method]]\n{method}'
    return Study(Source("study.toml", text, data or {}))


@pytest.mark.parametrize(
    "text",
    [
        "1.5e+00 2.0e+00 -3.0e+00\n4.0e+00 5.0e+00 6.0e+00\n",
        "# a,b,c\n1.5,2,-3\n4,5,6\n",
        ",0,1,2\n0,1.5,2.0,-3.0\n1,4.0,5.0,6.0\n",
        '"","V1","V2","V3"\n"1",1.5,2,-3\n"2",4,5,6\n',
        '"V1" "V2" "V3"\n"1" 1.5 2 -3\n"2" 4 5 6\n',
        '"";"V1";"V2";"V3"\n"1";1,5;2;-3\n"2";4;5;6\n',
        '"2019","2020","2021"\n1.5,2,-3\n4,5,6\n',
        "My matrix\n1.5 2 -3\n4 5 6",
        "My matrix\n\na,b,c\n1.5,2,-3\n4,5,6",
    ],
)
def test_a_matrix_as_programs_write_it(text):
    assert read_matrix(text, "m.csv", None) == M


def test_a_matrix_that_is_unclear_or_ragged_is_refused():
    with pytest.raises(InputError, match="header = true"):
        read_matrix("0,1,2\n1.5,2,-3\n4,5,6", "m.csv", None)
    assert read_matrix("0,1,2\n1.5,2,-3\n4,5,6", "m.csv", True) == M
    with pytest.raises(InputError, match="line 2"):
        read_matrix("1,2,3\n4,5\n7,8,9", "m.csv", None)
    with pytest.raises(InputError, match="'' is not a number"):
        read_matrix(",2,-3\n4,5,6\n7,8,9", "m.csv", None)
    with pytest.raises(InputError, match="'NA' is not a number"):
        read_matrix("NA,NA\n4,5", "m.csv", None)
    assert read_matrix('"x"\n"1" 5\n"2" 6', "m.csv", None) == [[5], [6]]


@pytest.mark.parametrize("text", ["# t,x,y\n0,3,7\n1,4,8", ",t,x\n0,0.0,3\n1,1.0,4", '"","t","x"\n"1",0,3\n"2",1,4'])
def test_a_function_as_programs_write_it(text):
    assert read_columns(text, "f.csv") == ([0, 1], [3, 4])


def test_a_large_matrix_from_a_file():
    A, text = np.random.default_rng(0).normal(size=(500, 500)), io.StringIO()
    np.savetxt(text, A, delimiter=",")
    head = '[space]\nkind = "euclidean"\ndimension = 500'
    read = study('A = { csv = "A.csv" }', head=head, data={"A.csv": text.getvalue()})
    assert read.problem.A.matrix(Truncation(500)) == pytest.approx(A)


def test_the_problem_of_harker_and_pang():
    def matrix(seed):
        terms = (
            'between = [-5, 5], form = "gram"',
            'between = [-5, 5], form = "skew"',
            'between = [0, 0.3], form = "diagonal"',
        )
        problem = f"A = {{ sum = [{', '.join(f'{{ random = [20, 20], {each} }}' for each in terms)}] }}"
        return study(problem, head=f'seed = {seed}\n[space]\nkind = "euclidean"\ndimension = 20').problem.A.matrix(
            Truncation(20)
        )

    A = matrix(1)
    assert np.linalg.eigvalsh(A + A.T).min() > 0 and 4 < abs(A - A.T).max() / 2 <= 5
    assert (matrix(1) == A).all() and (matrix(2) != A).any()


def test_random_starts_are_functions_that_stay_when_more_are_drawn():
    few, more, other = (
        study('A = "x"', f"random = {count}", f"seed = {seed}").cases for count, seed in ((2, 5), (20, 5), (2, 6))
    )
    assert [case.start for case in few] == ["random 1", "random 2"] and len({str(case.task.x0) for case in more}) == 20
    assert str(few[1].task.x0) == str(more[1].task.x0) != str(other[1].task.x0)
    coarse, fine = (few[0].task.x0.space.element(few[0].task.x0, Gauss(nodes)) for nodes in (40, 80))
    assert coarse.distance(fine) < 1e-9 < 0.05 < fine.norm() < 2


@pytest.mark.parametrize(
    "space", ['kind = "sequences"', 'kind = "euclidean"\ndimension = 3', "interval = [1, 3]\ncopies = 2"]
)
def test_random_starts_in_other_spaces(space):
    outcomes = run_study(study('A = "x"', "random = 2", f"[space]\n{space}"))
    assert [str(each.refinement.verdict) for each in outcomes] == ["strong"] * 2


@pytest.mark.parametrize("start", [r'x0 = "\frac{t}{2}"', r'x0 = "\tan t"', r'x0 = "\sin t"'])
def test_a_backslash_in_double_quotes_gets_the_cure(start):
    with pytest.raises(InputError, match="single quotes"):
        study('A = "x"', start)
    assert study('A = "x"', start.replace("\\", "\\\\")).cases
