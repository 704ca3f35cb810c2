"""Finite differences node by node. This shares no code with sgct's solvers."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_NAMES = {**vars(math), "abs": abs, "max": max, "min": min}


def value(term, x, t):
    if callable(term):
        return term(x, t)
    if not isinstance(term, str):
        return term
    return eval(
        term.replace("^", "**"), _NAMES, {"t": t, **{f"x{k + 1}": v for k, v in enumerate(x)}}
    )


class PlainProblem:
    """With `outflow`, a face without diffusion across it has data only where the flow enters."""

    def __init__(
        self, levels, domain, diffusion, velocity, reaction=0, source=0, boundary=0, upwind=True,
        outflow=False,
    ):  # fmt: skip
        self.a, self.b, self.c, self.f, self.g = diffusion, velocity, reaction, source, boundary
        self.upwind, self.outflow = upwind, outflow
        self.axes = [np.linspace(*ends, 2**n + 1) for n, ends in zip(levels, domain, strict=True)]
        self.shape = tuple(map(len, self.axes))
        self.nodes = list(itertools.product(*map(range, self.shape)))
        self.points = list(itertools.product(*self.axes))

    def sample(self, term, t):
        return np.array([value(term, x, t) for x in self.points], dtype=float)

    def is_fixed(self, node, x, t):
        for k, i in enumerate(node):
            if i in (0, self.shape[k] - 1):
                enters = value(self.b[k], x, t) * (1 if i == 0 else -1) > 0
                one_sided = self.upwind or self.b[k] == 0
                if enters or not (self.outflow and one_sided and self.a[k][k] == 0):
                    return True
        return False

    def assemble(self, t):
        """The operator, with empty rows at the fixed nodes, and a mask of those."""
        matrix = sparse.dok_array((len(self.nodes),) * 2)
        fixed = np.zeros(len(self.nodes), dtype=bool)
        for row, (node, x) in enumerate(zip(self.nodes, self.points, strict=True)):
            fixed[row] = self.is_fixed(node, x, t)
            for offset, weight in () if fixed[row] else self.stencil(x, t):
                if weight:
                    matrix[row, np.ravel_multi_index(tuple(node + offset), self.shape)] += weight
        return matrix.tocsr(), fixed

    def stencil(self, x, t):
        e, h = np.eye(len(x), dtype=int), [axis[1] - axis[0] for axis in self.axes]
        here = 0 * e[0]
        yield here, value(self.c, x, t)
        for i in range(len(x)):
            a, b = value(self.a[i][i], x, t) / h[i] ** 2, value(self.b[i], x, t) / h[i]
            yield from [(-e[i], -a), (here, 2 * a), (e[i], -a)]
            if not self.upwind:
                yield from [(e[i], b / 2), (-e[i], -b / 2)]
            else:
                yield from [(here, b), (-e[i], -b)] if b > 0 else [(e[i], b), (here, -b)]
            for j in set(range(len(x))) - {i}:
                for p, q in itertools.product((1, -1), repeat=2):
                    yield (
                        p * e[i] + q * e[j],
                        -p * q * value(self.a[i][j], x, t) / (4 * h[i] * h[j]),
                    )

    def steady(self):
        matrix, fixed = self.assemble(0)
        scale = sparse.diags(1 / (abs(matrix).sum(axis=1) + fixed))
        system = splu((scale @ (matrix + sparse.diags(1.0 * fixed))).tocsc())
        data = np.where(fixed, self.sample(self.g, 0), self.sample(self.f, 0))
        return system.solve(scale @ data).reshape(self.shape)

    def evolve(self, initial, end_time, steps, theta, moving=False):
        dt, identity = end_time / steps, sparse.identity(len(self.nodes))
        old, fixed = self.assemble(0)
        u = np.where(fixed, self.sample(self.g, 0), self.sample(initial, 0))
        old_source = self.sample(self.f, 0)
        for step in range(1, steps + 1):
            was_fixed = fixed
            if moving or step == 1:
                new, fixed = self.assemble(step * dt) if moving else (old, fixed)
                system = splu((identity + theta * dt * new).tocsc())
            source = self.sample(self.f, step * dt)
            # A node that had data at the old time has only its new operator.
            old_rate = old_source - np.where(was_fixed, new @ u, old @ u)
            right = u + (1 - theta) * dt * old_rate + theta * dt * source
            u = system.solve(np.where(fixed, self.sample(self.g, step * dt), right))
            old, old_source = new, source
        return u.reshape(self.shape)
