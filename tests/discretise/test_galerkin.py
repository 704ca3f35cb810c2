"""The weak form on elements, against difference quotients and dense linear algebra."""

import numpy as np
import pytest

from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.grids.elements import element
from sgct.methods.algorithms.shifted import ShiftedSolves
from sgct.notebook import read_study

SYSTEM = {
    "type": "pde",
    "domain": {"x": [0, 1], "y": [0, 2]},
    "unknowns": ["u", "v"],
    "equation": [
        "u_t = div((2 + where(x < 0.3, 1, v^2))*grad(u)) + 0.3*u_xy - u*v",
        "(1 + y)*v_t = laplace(v) - x*v_y + (y > 0.7)*u",
    ],
    "boundary": {"u": {"x": ["u_n = -u^3", 1], "y": "no_flux"}, "v": {"x": 0, "y": "v_n = -u"}},
    "initial": 1,
    "end_time": 1,
}


@pytest.fixture(scope="module")
def linearised():
    study = {"problem": SYSTEM, "tolerance": 1e-3, "scheme": {"space": "elements"}}
    galerkin = Galerkin(read_study(study).cases[0].problem.system, (0, 1))
    y, v = np.random.default_rng(0).uniform(0.9, 1, (2, *galerkin.shape))
    return galerkin, y, v * galerkin.is_free, Jacobian(galerkin, 0.0, y)


@pytest.mark.parametrize(("ends", "lost"), [((1, 1), 0), ((0, 1), 1), ((0, 0), 2)])
def test_an_element_integrates_and_differentiates_its_polynomials(ends, lost):
    nodes, weights, gradient, _ = element(7, tuple(map(bool, ends)))
    for power in range(14 + lost):
        assert weights @ nodes**power == pytest.approx(2 / (power + 1) * (1 - power % 2), abs=1e-13)
    np.testing.assert_allclose(gradient @ nodes**7, 7 * nodes**6, atol=1e-12)


def test_the_jacobian_is_the_derivative_of_the_residual(linearised):
    galerkin, y, v, jacobian = linearised
    change = (galerkin.residual(0.0, y + 1e-6 * v) - galerkin.residual(0.0, y - 1e-6 * v)) / 2e-6
    free = galerkin.is_free
    np.testing.assert_allclose((jacobian @ v)[free], change[free], atol=1e-6)
    np.testing.assert_allclose(jacobian.dense() @ v[free], change[free], atol=1e-6)


@pytest.mark.parametrize("is_direct", [True, False], ids=["condensation", "GMRES"])
def test_a_shifted_solve_is_that_of_the_dense_matrix(linearised, is_direct):
    galerkin, y, side, jacobian = linearised
    solves, free = ShiftedSolves(galerkin, uses=1), galerkin.is_free
    solves.is_direct, shift = is_direct, (30 + 40j) * galerkin.masses(0.0, y)
    found = solves.at(jacobian).solver(shift[None])(side[None] + 0j, 1e-11)[0]
    true = np.linalg.solve(np.diag(shift[free]) - jacobian.dense(), side[free])
    np.testing.assert_allclose(found[free], true, atol=1e-8 * abs(true).max())
    assert solves.is_direct == is_direct
