"""Build the combined solution from subgrids."""

import math
import warnings
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from sgct.combine.answers import Answers
from sgct.combine.element_solution import ElementSolution, Polynomials
from sgct.combine.evaluator import Evaluator
from sgct.combine.functionals import (
    Reader,
    final_reader,
    nodal_values,
    of_one_kind,
    solved_in_order,
)
from sgct.combine.solution import HierarchicalSolution, NumberSolution, Solution, SubgridSolution
from sgct.errors import FailedSubgrid, InputError, refuse
from sgct.estimate.error_bar import NO_SOLVE
from sgct.estimate.outputs import SolvedGrids
from sgct.grids.arrays import Array, Levels
from sgct.grids.basis import Uniform
from sgct.grids.families import with_time
from sgct.grids.hierarchical import Hierarchy, hats_on_level
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.problems.problem import Problem

# Past these, the surpluses would take more time and disk than the solves.
MAX_SURPLUSES = 2**22
MAX_NODES = 5e7


def solve_sparse(problem: Problem, index_set: IndexSet) -> Solution:
    """Solve the subgrids in this process and combine them, with no files.

    Parameters
    ----------
    problem : Problem
        The problem to solve.
    index_set : IndexSet
        The subgrids, as from `sparse_set`, with as many directions as the problem has.

    Returns
    -------
    Solution
        The plain combination, as a function. `run_study` also extrapolates, and gives error bars.

    Warns
    -----
    UserWarning
        If the error at the centre of the box is large or unknown.

    Examples
    --------
    >>> import sgct
    >>> problem = sgct.LinearPDE(domain=[[0, 1], [0, 1]], diffusion=1, source=1)
    >>> u = sgct.solve_sparse(problem, sgct.sparse_set(2, 10))
    >>> round(float(u([0.5, 0.5])), 4)
    0.0737
    """
    if index_set.dimension != problem.directions:
        text = f"has {index_set.dimension} directions, and the problem has {problem.directions}"
        raise InputError(("index_set", text))
    try:
        return _solve_sparse(problem, with_time(index_set) if problem.adds_time else index_set)
    except FailedSubgrid:
        if not (changes := problem.after_failure()):
            raise
    return solve_sparse(replace(problem, **changes), index_set)


def _solve_sparse(problem: Problem, index_set: IndexSet) -> Solution:
    refuse(problem.subgrid_mistakes(index_set.levels[problem.has_solve(index_set.levels)]))
    for warning in problem.warnings():
        warnings.warn(warning, stacklevel=3)

    centre = np.array([problem.named_points()["centre"]])
    answers = Answers(Evaluator(problem, centre))

    def solve(levels: Levels) -> Array:
        values = problem.solve(levels).values
        answers.evaluator.measure(levels, values)
        return values

    solution = assemble(problem, index_set, lru_cache(maxsize=1)(solve))
    read: Reader = solve
    if isinstance(solution, SubgridSolution):
        solution = replace(solution, read=(read := cache(solve)))
    if doubt := _doubt(answers, index_set, read):
        warnings.warn(f"do not trust this solution: {doubt}", stacklevel=3)
    return solution


def _doubt(answers: Answers, index_set: IndexSet, read: Reader) -> str:
    """Say why the plain combination cannot be trusted at the centre of the box, or give ""."""
    solved = index_set.subset(answers.problem.has_solve(index_set.levels))
    if not len(solved):
        return NO_SOLVE
    values = answers.evaluator.values(solved.levels, read, tolerant=True)
    grids = SolvedGrids(
        solved.levels, values.magnitudes, isinstance(solved, FullGrids), values.surveys
    )
    ((centre, found),) = answers.estimates(grids, values.accurate).items()
    if not values.failures:
        plain = solved.surpluses(values.plain[centre]).sum()
        found = found.plus({"lack of extrapolation": abs(plain - found.value)})
    return "".join(answers.doubts({centre: found}, values.magnitudes))


def assemble(problem: Problem, index_set: IndexSet, read: Reader) -> Solution:
    """Combine the subgrids that `read` gives, into the kind of solution that suits their size."""
    if isinstance(index_set, FullGrids):
        index_set = index_set.subset(index_set.stages == index_set.max_level)
    coefficients = index_set.coefficients()
    levels, weights = index_set.levels[coefficients != 0], coefficients[coefficients != 0]
    solved, checked = solved_in_order(problem, levels), final_reader(problem, of_one_kind(read))
    if solved and checked(solved[0][1]).ndim == 0:
        numbers = [weights[row] * checked(vector) for row, vector in solved]
        return NumberSolution(problem.box, math.fsum(numbers), axes=problem.axes)
    if problem.axes[0].kind is not Uniform:
        terms = [
            Polynomials(problem.grid(one).bases, weights[row] * checked(one)) for row, one in solved
        ]
        return ElementSolution(problem.box, terms, axes=problem.axes)
    space = levels[:, : problem.space_dimension]
    # Surpluses as large as the far field would cancel the values that matter.
    if problem.value_scale or _is_basis_too_large(problem, index_set, space):
        return SubgridSolution(
            problem.box, problem, index_set.levels, coefficients, read, axes=problem.axes
        )
    hierarchy = Hierarchy.spanning(space, tuple(axis.stretch for axis in problem.axes))
    has_solve = dict(solved)
    for row in np.argsort(levels.sum(axis=1), kind="stable").tolist():
        if row in has_solve or problem.final_boundary != 0:
            vector = tuple(levels[row].tolist())
            values = checked(vector) if row in has_solve else None
            hierarchy.add(
                vector[: problem.space_dimension],
                nodal_values(problem, vector, values),
                weights[row],
            )
    return HierarchicalSolution(problem.box, hierarchy, axes=problem.axes)


def is_too_large(meshes: Array) -> bool:
    """Tell whether (n, d) grids have too many nodes to be added into one hierarchical basis."""
    return bool((2.0**meshes + 1).prod(axis=1).sum() > MAX_NODES)


def _is_basis_too_large(problem: Problem, index_set: IndexSet, combined: Array) -> bool:
    """Tell whether the `combined` grids or the set's hierarchical basis are too large to hold."""
    if is_too_large(combined):
        return True
    # On the coarsest level of a direction, a grid brings all its nodes.
    levels, size = index_set.levels, problem.space_dimension
    new = np.where(levels == levels[0], 2.0**levels + 1, hats_on_level(levels))
    first_in_time = (levels[:, size:] == levels[0, size:]).all(axis=1)
    return bool(new[first_in_time, :size].prod(axis=1).sum() > MAX_SURPLUSES)
