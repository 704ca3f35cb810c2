"""Poisson's problem and the heat equation by NGSolve's elements of high order."""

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


def _heat(cells: int, order: int, steps: int) -> float:
    """Crank–Nicolson steps, with one sparse Cholesky factorisation."""
    mesh = MakeStructured3DMesh(hexes=True, nx=cells)
    space = ng.H1(mesh, order=order, dirichlet=".*")
    (u, v), a = space.TnT(), 0.05 * (1 + ng.x * ng.y + ng.z)
    stiffness = ng.grad(u) * ng.grad(v) / steps
    rate = ng.BilinearForm(stiffness * ng.dx, symmetric=True).Assemble().mat
    step = ng.BilinearForm((u * v / a + stiffness / 2) * ng.dx, symmetric=True).Assemble().mat
    inverse, solution = step.Inverse(space.FreeDofs(), "sparsecholesky"), ng.GridFunction(space)
    solution.Set(ng.sin(ng.pi * ng.x) * ng.sin(ng.pi * ng.y) * ng.sin(ng.pi * ng.z))
    for _ in range(steps):
        solution.vec.data -= inverse * (rate * solution.vec).Evaluate()
    return solution(mesh(0.5, 0.5, 0.5))


def heat_ladders() -> Iterator[Iterator[tuple[str, Callable[[], float]]]]:
    """Each ladder raises the order and the number of steps on one mesh."""
    ng.SetNumThreads(1)
    ng.SetHeapSize(500_000_000)

    def ladder(cells: int) -> Iterator[tuple[str, Callable[[], float]]]:
        for order in range(2, 13):
            name = f"{cells}³ cells of order {order}, {20 * order} steps"
            yield name, partial(_heat, cells, order, 20 * order)

    return map(ladder, (1, 2, 4))
