"""One subgrid. sgct's time includes its set-up; the peers get their matrix for free."""

import statistics
from collections.abc import Iterator
from functools import partial

import pyamg
from scipy import sparse
from scipy.sparse.linalg import splu

import sgct
from benchmarks.measure import Row, check_same, faster, timed
from sgct.discretise.matrices import assemble
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array, Levels
from sgct.problems.pde import SystemProblem


def _system(problem: SystemProblem, levels: Levels) -> tuple[sparse.csr_matrix, Stencil]:
    stencil = Stencil(problem.equation, problem.grid(levels))
    matrix = sparse.csr_matrix(assemble(stencil))
    matrix.eliminate_zeros()
    return matrix, stencil


def _multigrid(matrix: sparse.csr_matrix, b: Array, accelerator: str) -> Array:
    return pyamg.ruge_stuben_solver(matrix).solve(b, tol=1e-10, accel=accelerator, maxiter=500)


def _factorise(matrix: sparse.csr_matrix):
    """The symmetric ordering is SuperLU's best on these grids."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True})


def poisson() -> Iterator[Row]:
    times = []
    for levels in [(9, 9), (6, 6, 6), (12, 3, 3), (4, 4, 4, 4), (16, 2)]:
        problem = sgct.GaussianPoisson(dimension=len(levels))
        matrix, stencil = _system(problem, levels)
        ours, solved = timed(partial(problem.solve, levels))
        theirs, values = timed(partial(_multigrid, matrix, stencil.forcing().ravel(), "cg"))
        check_same(solved.values, values, 1e-6)
        times.append((ours, theirs))
        yield faster(f"Poisson subgrid {levels}", "PyAMG to 1e-10", ours, theirs)
    means = map(statistics.geometric_mean, zip(*times, strict=True))
    yield faster("Their geometric mean", "PyAMG to 1e-10", *means, target=50)


def bump() -> Iterator[Row]:
    for levels, nu, epsilon, target in [((7, 7), 0.1, 0.9, 300), ((8, 8), 0.001, 0, 10)]:
        problem = sgct.MovingBump(nu=nu, epsilon=epsilon)
        ours, solved = timed(partial(problem.solve, levels))
        theirs, values = timed(
            partial(_step, *_system(problem, levels), problem.step_count(levels))
        )
        check_same(solved.values, values, 1e-10)
        yield faster(f"Bump {levels}, ν = {nu}", "sparse LU and stepping", ours, theirs, target)


def _step(matrix: sparse.csr_matrix, stencil: Stencil, steps: int) -> Array:
    factors = _factorise(sparse.identity(matrix.shape[0]) + matrix / steps)
    u = stencil.nodes.field(stencil.equation.initial).ravel()
    for _ in range(steps):
        u = factors.solve(u)
    return u


def variable_coefficients() -> Iterator[Row]:
    levels = (4, 4, 4, 4)
    problem = sgct.LinearPDE(
        domain=[[0, 1]] * 4,
        diffusion=[f"1 + 0.5*sin(pi*x{k})*x{k % 4 + 1}" for k in range(1, 5)],
        reaction="1 + x1*x3",
        source="exp(x1*x2) + x3*x4",
    )
    matrix, stencil = _system(problem, levels)
    b = stencil.forcing().ravel()
    ours, solved = timed(partial(problem.solve, levels))
    peers = {
        "PyAMG": timed(partial(_multigrid, matrix, b, "bicgstab")),
        "SuperLU": timed(lambda: _factorise(matrix).solve(b)),
    }
    for _, values in peers.values():
        check_same(solved.values, values, 1e-9)
    name = min(peers, key=lambda name: peers[name][0])
    beside = f"{name}, the faster of it and {(set(peers) - {name}).pop()}"
    yield faster(f"Variable coefficients {levels}", beside, ours, peers[name][0], 3)
