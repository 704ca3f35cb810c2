"""Refuse a steady linear problem that is at resonance, so that it has many solutions or none."""

from collections.abc import Iterator

import numpy as np

from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.errors import Mistake, SolveError
from sgct.methods.algorithms.shifted import ShiftedSolves
from sgct.symbolic.bound_model import BoundModel
from sgct.symbolic.jets import Jet
from sgct.symbolic.weak_model import WeakModel

_LEVEL = 4  # on which pieces shorter than a wave give its eigenvalue to rounding
_MOST_ENTRIES = 30_000
_SINGULAR = 1e-10  # of the growth rate: the distance to an eigenvalue that counts as none


def growth_rate(model: BoundModel) -> float:
    """Return the largest c in the terms c·u of a steady linear model that oppose its diffusion."""
    if not model.is_steady or model.is_nonlinear:
        return 0.0
    classifier = model.classifier
    rates = (classifier.coefficient(n, Jet(n)) for n in range(len(model.unknowns)))
    return max(float(np.nan_to_num(classifier.values(rate)).max()) for rate in rates)


@np.errstate(all="ignore")
def resonance_mistakes(model: WeakModel) -> Iterator[Mistake]:
    """Seek the eigenvalue nearest to 0 by inverse iteration."""
    levels = (_LEVEL,) * len(model.axes)
    if np.prod([len(axis.nodes(_LEVEL)) for axis in model.axes]) > _MOST_ENTRIES:
        return
    galerkin = Galerkin(model, levels)
    jacobian = Jacobian(galerkin, 0.0, np.zeros(galerkin.shape))
    reactions, solves = jacobian.coefficients[0], ShiftedSolves(galerkin, uses=1e3)
    zero = np.zeros(galerkin.space.points_shape)
    own = [abs(reactions.get(((n, None), Jet(n)), zero)) for n in range(galerkin.shape[0])]
    weights = galerkin.space.summed(np.array(own)) * galerkin.is_free
    v = np.random.default_rng(0).standard_normal(galerkin.shape)
    try:
        solve = solves.at(jacobian).single(0 * v, 1e-8)
        for _ in range(3):
            v = solve(weights * v / abs(v).max())
    except SolveError:
        return  # the solves will name the cause
    if abs(v).max() * _SINGULAR > 1:
        fault = "is at resonance, so its solution is not unique, if there is one"
        yield "equation", f"{fault}; add damping, or move the coefficient off the eigenvalue"
