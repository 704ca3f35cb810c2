"""The normal derivative on a face, from the residual of a steady weak form.

This *consistent flux* (Gresho and others, 1987) keeps the balance of the whole box. So its integral
converges even where the slope itself is singular, as at the edge of a contact.
"""

import numpy as np

from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.grids.arrays import Array
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.equation import Face
from sgct.symbolic.jets import Jet


@np.errstate(all="ignore")
def face_slopes(galerkin: Galerkin, y: Array, n: int, face: Face) -> Array | None:
    """Return the slope of an unknown at the nodes of a face with Dirichlet data, or else None."""
    row, space, k = galerkin.model.rows[n], galerkin.space, face[0]
    if face not in row.values or k not in row.fluxes:
        return None
    # What the weak form leaves over, once the polynomial's own flux has crossed all such faces.
    defect = np.zeros(space.points_shape)
    for other in (other for other in row.values if other[0] in row.fluxes):
        crossing = other[1] * galerkin.formulas([row.fluxes[other[0]]], other)(0.0, y)[0]
        if other in row.entering:
            crossing = crossing - galerkin.formulas([row.entering[other]], other)(0.0, y)[0]
        defect[space.on(other)] += galerkin.weights_on(other) * crossing
    left = (galerkin.whole_residual(0.0, y)[n] + space.summed(defect))[space.on(face)]
    formulas = [Jet(n, (k,)).tree, derivative(row.fluxes[k], Jet(n, (k,)).name)]
    slope, conductivity = galerkin.formulas(formulas, face)(0.0, y)
    sums = np.zeros((2, *space.points_shape))
    sums[0][space.on(face)] = galerkin.weights_on(face) * conductivity
    sums[1] = sums[0] * slope
    conductances, flows = space.summed(sums)[space.on(face)]
    slopes = (
        flows - face[1] * left / np.maximum(galerkin.faces_met[n][space.on(face)], 1)
    ) / conductances
    return slopes if np.isfinite(slopes).all() else None
