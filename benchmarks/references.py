"""True values for the races that have no published one. Nothing here uses sgct.

`python -m benchmarks.references` prints each at two resolutions, which shows its accuracy.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator


def _chebyshev(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inner Chebyshev points of [0, 1], and both derivatives there for zero end values."""
    x = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    first = BarycentricInterpolator(x, np.eye(degree + 1)).derivative(x)
    return x[1:-1], first[1:-1, 1:-1], (first @ first)[1:-1, 1:-1]


def _along(matrix: np.ndarray, u: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, u, (1, axis)), 0, axis)


def heat(degree: int = 16) -> float:
    """u(½, ½, ½) at t = 1 for u_t = 0.05 (1 + xy + z) Δu, by Chebyshev collocation."""
    points, _, second = _chebyshev(degree)
    x, y, z = np.meshgrid(points, points, points, indexing="ij")
    diffusivity = 0.05 * (1 + x * y + z)

    def rate(_: float, u: np.ndarray) -> np.ndarray:
        return (diffusivity * sum(_along(second, u.reshape(x.shape), k) for k in range(3))).ravel()

    start = np.sin(np.pi * x) * np.sin(np.pi * y) * np.sin(np.pi * z)
    end = solve_ivp(rate, (0, 1), start.ravel(), t_eval=[1], rtol=1e-9, atol=1e-11).y
    return end[end.size // 2, 0]


def poisson(dimension: int, degree: int = 64) -> float:
    """The centre's value for −∇·(a ∇u) = 1 with zero boundary values, by Chebyshev collocation.

    a is 1 + xy in the square and 1 + xy + z in the cube. The fixed-point iteration
    Δu = −(1 + ∇a·∇u) / a inverts the Laplacian by fast diagonalisation.
    """
    points, first, second = _chebyshev(degree)
    x, y, *z = np.meshgrid(*[points] * dimension, indexing="ij")
    a, slopes = 1 + x * y + sum(z), [y, x, 1][:dimension]
    eigenvalues, vectors = np.linalg.eig(second)
    inverse, sums = np.linalg.inv(vectors), sum(np.ix_(*[eigenvalues] * dimension))
    u = np.zeros_like(a)
    for _ in range(20):  # each gains about a digit
        u = -(1 + sum(slope * _along(first, u, k) for k, slope in enumerate(slopes))) / a
        for k in range(dimension):
            u = _along(inverse, u, k)
        u /= sums
        for k in range(dimension):
            u = _along(vectors, u, k)
    return u.flat[u.size // 2].real


def principal_components(problem: dict) -> np.ndarray:
    """L, with the largest column first, such that L Lᵀ is the covariance of a year's returns."""
    sigma, rho = np.array(problem["volatilities"]), problem["correlation"]
    covariance = (rho + (1 - rho) * np.eye(len(sigma))) * np.outer(sigma, sigma)
    variances, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(variances))[:, ::-1]


def american_put(problem: dict, size: int = 8) -> float:
    """A one-year put on three assets, by Richardson extrapolation from two full grids."""
    coarse, fine = (_put_on_full_grid(problem, 16 * n, n) for n in (size, 2 * size))
    return fine + (fine - coarse) / 3


def _put_on_full_grid(problem: dict, cells: int, cells_across: int) -> float:
    """A one-year put on the average of three assets, by explicit differences on a full grid.

    The coordinates are the principal components, in which the price obeys the heat equation. The
    first has `cells` cells, and the others, on which the price depends little, `cells_across`.
    """
    axes = [np.linspace(-4.5, 4.5, n + 1) for n in (cells, cells_across, cells_across)]
    z, widths = np.stack(np.meshgrid(*axes, indexing="ij"), -1), [x[1] - x[0] for x in axes]
    assets = problem["spots"] / 3 * np.exp(z @ principal_components(problem).T)
    drifts = problem["rate"] - np.array(problem["volatilities"]) ** 2 / 2

    def payoff(t: float) -> np.ndarray:
        gain = np.maximum(problem["strike"] - assets @ np.exp(drifts * t), 0)
        return math.exp(-problem["rate"] * t) * gain

    steps = math.ceil(1.5 * sum(h**-2 for h in widths))
    u, inner = payoff(1), (slice(1, -1),) * 3
    for step in reversed(range(steps)):
        u[inner] += sum(
            np.diff(u[(*inner[:k], slice(None), *inner[k + 1 :])], 2, axis=k) / (2 * steps * h**2)
            for k, h in enumerate(widths)
        )
        u = np.maximum(u, payoff(step / steps))
    return u.flat[u.size // 2]


if __name__ == "__main__":
    put = {"spots": 100, "strike": 100, "rate": 0.05, "correlation": 0.5}
    put["volatilities"] = [0.2, 0.25, 0.3]
    print("heat", heat(), heat(20))
    for dimension in (2, 3):
        print(f"Poisson in {dimension}-D", poisson(dimension), poisson(dimension, 80))
    print("American put", american_put(put), american_put(put, 10))
