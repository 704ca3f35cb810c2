"""The compiled loops, beside dense matrices and the uncompiled solvers."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import sgct
from sgct.grids.time_axis import Span
from sgct.linalg.banded import Banded
from sgct.linalg.kernels import subtract_product
from sgct.linalg.line_operator import LineOperator
from sgct.linalg.line_solver import CompiledLineSolver
from sgct.methods.algorithms.hundsdorfer_verwer import HundsdorferVerwer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("size", [40, 5000])
@pytest.mark.parametrize("fractions", [(0,), (0, 0.8, -0.6), (0, 0.1, 0.2, -0.99, -0.1, 0.5, 0.6)])
def test_a_product_is_scipys_even_where_no_row_has_all_bands(size, fractions):
    offsets = (size * np.array(fractions)).astype(int)
    load, v, *data = np.random.default_rng(0).normal(size=(2 + len(offsets), size))
    expected = load - sparse.dia_array((data, offsets), (size, size)) @ v
    assert subtract_product(load, np.array(data), offsets, v) == pytest.approx(expected, abs=1e-13)


def _residual(line, x, b):
    product = x + line.row_sum * x
    for steps, weight in line.weights.items():
        product += weight * (np.roll(x, -steps, line.direction) - x)
    return abs(product - b).max()


@pytest.mark.parametrize("shape", [(50,), (11, 3, 45), (2, 43, 2)])
@pytest.mark.parametrize("is_shared", [False, True])
def test_line_solves_with_an_entry_beyond_the_bands_at_each_end(shape, is_shared):
    random = np.random.default_rng(1)
    for k, size in enumerate(shape):
        index = np.arange(size).reshape([-1 if j == k else 1 for j in range(len(shape))])
        is_used = {-1: index > 0, 1: index < size - 1}
        if size > 2:
            is_used |= {2: index == 0, -2: index == size - 1}
        sizes = index.shape if is_shared else shape
        weights = {s: -random.uniform(1, 9, sizes) * mask for s, mask in is_used.items()}
        line, b = LineOperator(weights, random.random(sizes), shape, k), random.normal(size=shape)
        assert _residual(line, CompiledLineSolver(line, 1.0).solve(b), b) < 1e-12


@pytest.mark.parametrize("pivot", [0, 1e-13])
def test_a_small_pivot_is_left_to_a_solver_that_exchanges_rows(pivot):
    index = np.arange(50)
    weights = {-1: -1.0 * (index > 0), 1: -1.0 * (index < 49)}
    line, b = LineOperator(weights, np.where(index, 0.5, pivot - 2), (50,)), np.cos(index)
    assert _residual(line, CompiledLineSolver(line, 1.0).solve(b), b) < 1e-12


SQUARE = {"domain": {"x": [0, 1], "y": [0, 1]}, "initial": "sin(3*x + y)", "end_time": 0.2}
PROBLEMS = {
    "American put": {
        "domain": {"S": [0, 40], "v": [0, 2]},
        "equation": "u_t = v*S^2/2*u_SS + 0.1*v*S*u_Sv + 0.4*v*u_vv + (0.8 - 5*v)*u_v - 0.1*u",
        "initial": "max(10 - S, 0)",
        "obstacle": "max(10 - S, 0)",
        "boundary": {"S": ["free", 0], "v": ["free", "u_v = 0"]},
    },
    "all varies in time": {"equation": "u_t = (1 + t*x*y)*laplace(u) + t", "boundary": "x + t*y"},
    "nonlinear in a slope": {"equation": "u_t = (1 + x*y)*laplace(u) - u*u_x", "boundary": "y"},
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_compiled_adi_steps_agree_with_the_others(name):
    method, spans = sgct.PDE(**SQUARE | PROBLEMS[name]).method, [Span(0, 0.2, 12)]
    plain, compiled = (
        HundsdorferVerwer(method.semidiscrete((6, 6)), is_compiled).evolve(spans).values
        for is_compiled in (False, True)
    )
    assert 0 < abs(compiled - plain).max() < 1e-11


def test_only_a_large_solve_loads_numba_and_it_needs_no_folder_for_its_cache():
    code = (
        "import sys, sgct\n"
        "rod = sgct.PDE(domain={'x': [0, 1]}, equation='u_t = u_xx - u^2', initial=1,\n"
        "               boundary='u_x = 0', end_time=1)\n"
        "for levels in (6, 6), (12, 6):\n"
        "    print(round(rod.solve(levels).values.max(), 3), 'numba' in sys.modules)"
    )
    # This locator serves only code in a zip file, so numba finds no place for a cache.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "ZipCacheLocator"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.split() == ["0.5", "False", "0.5", "True"]


@pytest.mark.parametrize("width", [0, 1, 4])
@pytest.mark.parametrize("diagonal", [12.0, 1e-13])
def test_a_compiled_banded_solve_with_and_without_small_pivots(width, diagonal):
    random = np.random.default_rng(2)
    order, b = random.permutation(30), random.normal(size=30)
    matrix = np.triu(np.tril(random.normal(size=(30, 30)), width), -width) * (1 - np.eye(30))
    matrix = matrix[order][:, order]
    x = Banded(sparse.csr_array(matrix), is_compiled=True).solver(diagonal, 2.0)(b)
    assert x == pytest.approx(np.linalg.solve(diagonal * np.eye(30) - 2 * matrix, b), rel=1e-9)
