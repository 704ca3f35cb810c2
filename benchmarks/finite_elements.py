"""The variable-coefficient Poisson problem by NGSolve's elements of high order."""

from collections.abc import Callable, Iterator
from functools import partial

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh


def _centre(dimension: int, cells: int, order: int) -> float:
    """Mesh, assemble with static condensation, and solve by a sparse Cholesky factorisation."""
    if dimension == 2:
        mesh, a = MakeStructured2DMesh(quads=True, nx=cells, ny=cells), 1 + ng.x * ng.y
    else:
        mesh, a = MakeStructured3DMesh(hexes=True, nx=cells), 1 + ng.x * ng.y + ng.z
    space = ng.H1(mesh, order=order, dirichlet=".*")
    u, v = space.TnT()
    form = ng.BilinearForm(a * ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True, condense=True)
    form.Assemble()
    load, solution = ng.LinearForm(v * ng.dx).Assemble().vec, ng.GridFunction(space)
    load.data += form.harmonic_extension_trans * load
    solution.vec.data = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load
    solution.vec.data += form.harmonic_extension * solution.vec
    solution.vec.data += form.inner_solve * load
    return solution(mesh(*[0.5] * dimension))


def poisson_ladders(dimension: int) -> Iterator[Iterator[tuple[str, Callable[[], float]]]]:
    """Each ladder raises the order on one mesh of squares or cubes."""
    ng.SetNumThreads(1)
    ng.SetHeapSize(500_000_000)  # for the matrix of one element of high order

    def ladder(cells: int) -> Iterator[tuple[str, Callable[[], float]]]:
        for order in range(2, 25):
            name = f"{cells}{'²' if dimension == 2 else '³'} cells of order {order}"
            yield name, partial(_centre, dimension, cells, order)

    return map(ladder, (1, 2, 4, 6, 8))
