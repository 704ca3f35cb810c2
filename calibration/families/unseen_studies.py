"""Held-out studies with a user's own solver, or with uncertain parameters."""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded
from scipy.sparse.linalg import eigsh
from scipy.special import airy, ive, mathieu_b

from .draw import Draw, family, log_uniform, pde
from .tools import gauss, probes


def numerov_solver(grid, force, turn):
    """u_xx = force (x − turn) u by Numerov's method, with u = 1 and u = 0 at the ends."""
    (x,), (h,) = grid.axes, grid.spacing
    q = h * h / 12 * force * (x - turn)
    bands, load = np.array([1 - q, -2 - 10 * q, 1 - q]), np.zeros(len(x))
    bands[1, [0, -1]], bands[0, 1], bands[2, -2], load[0] = 1, 0, 0, 1
    return solve_banded((1, 1), bands, load)


@family("own", 1e-8, is_held_out=True)
def own_numerov(random):
    """A wave that meets a linear ramp, by a solver that states order four: Airy functions."""
    force, turn = log_uniform(random, 20, 300), random.uniform(0.05, 0.3)
    x = random.uniform(0.05, 0.7, 2)
    ai, _, bi, _ = airy(force ** (1 / 3) * (np.append(x, [0, 1]) - turn))
    wave = ai * bi[-1] - bi * ai[-1]
    problem = {
        "type": "python",
        "solver": numerov_solver,
        "domain": [[0, 1]],
        "parameters": {"force": force, "turn": turn},
        "order": 4,
    }
    return Draw({"problem": problem, "probes": probes(x)}, {"best_value": wave[:2] / wave[2]})


def ground_state_solver(grid, p, q):
    """The least eigenvalue of −Δ + 2p cos 2x + 2q cos 2y between walls, by five points."""
    x, y = (axis[1:-1] for axis in grid.axes)
    across, up = (
        sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n - 2, n - 2)) / h**2
        for n, h in zip(grid.shape, grid.spacing, strict=True)
    )
    potential = np.add.outer(2 * p * np.cos(2 * x), 2 * q * np.cos(2 * y)).ravel()
    matrix = (sparse.kronsum(up, across) + sparse.diags(potential)).tocsc()
    if len(potential) < 30:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    return float(eigsh(matrix, 1, sigma=-2 * (p + q), v0=np.ones(len(potential)))[0][0])


@family("own", 1e-8, is_held_out=True)
def own_ground_state(random):
    """The lowest energy in a cell of an optical lattice, as one number: Mathieu's eigenvalues."""
    p, q = random.uniform(1.5, 10, 2).tolist()
    problem = {
        "type": "python",
        "solver": ground_state_solver,
        "domain": [[0, np.pi], [0, np.pi]],
        "parameters": {"p": p, "q": q},
    }
    energy = np.array([mathieu_b(1, p) + mathieu_b(1, q)])
    return Draw({"problem": problem}, {"best_value": energy}, 1e-12)


def normal_rule(count):
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def mean_and_std(values, weights) -> dict:
    mean = np.sum(weights * values)
    variance = np.sum(weights * (values - mean) ** 2)
    return {"best_value": np.array([mean]), "std": np.sqrt([variance])}


@family("uncertain", 1e-6, is_held_out=True)
def random_medium(random):
    """Darcy flow with three normal modes in the log permeability: quadrature and Gauss rules."""
    spread, decay, x = random.uniform([0.2, 1, 0.15], [0.7, 2, 0.85]).tolist()
    n, (z, weights) = np.arange(1, 4), normal_rule(20)
    sizes = spread / n**decay
    modes = np.stack(np.meshgrid(z, z, z, indexing="ij"), -1) * sizes

    def resistance_and_moment(end):
        s, shares = gauss(40, 0, end)
        inverse = np.exp(-modes @ np.cos(np.pi * np.outer(n, s)))
        return inverse @ shares, inverse @ (s * shares)

    (part, part_moment), (whole, moment) = resistance_and_moment(x), resistance_and_moment(1)
    problem = pde(
        {"x": [0, 1]},
        "-d(exp(a*cos(pi*x) + b*cos(2*pi*x) + c*cos(3*pi*x))*u_x, x) = 1",
        boundary=0,
    )
    uncertain = {name: {"normal": [0, sd]} for name, sd in zip("abc", sizes.tolist(), strict=True)}
    study = {"problem": problem, "probes": probes(x), "uncertain": uncertain}
    joint = np.einsum("i,j,k->ijk", weights, weights, weights)
    return Draw(study, mean_and_std(part * moment / whole - part_moment, joint), 1e-11)


@family("uncertain", 1e-6, is_held_out=True)
def tracer_in_a_loop(random):
    """A tracer in a loop with uncertain speed and dispersion: a Fourier series, Gauss rules."""
    sharp, scatter, spread, end = random.uniform([1, 0.1, 0.1, 0.5], [4, 0.4, 0.4, 2.5]).tolist()
    middle, x = random.uniform(-3, -1.5), end + random.uniform(-0.5, 1)
    (speed, shares), (z, weights) = gauss(50, 1 - scatter, 1 + scatter), normal_rule(80)
    n = np.arange(30)
    sizes = np.where(n, 2, 1) * ive(n, sharp)
    damped = sizes * np.exp(-end * np.outer(np.exp(middle + spread * z), n**2))
    values = damped @ np.cos(np.outer(n, x - speed * end))
    problem = pde(
        {"x": [0, 2 * np.pi]},
        "u_t + v*u_x = D*u_xx",
        initial="exp(sharp*(cos(x) - 1))",
        boundary="periodic",
        end_time=end,
        parameters={"sharp": sharp},
    )
    uncertain = {"v": {"uniform": [1 - scatter, 1 + scatter]}, "D": {"lognormal": [middle, spread]}}
    study = {"problem": problem, "probes": probes(x), "uncertain": uncertain}
    return Draw(study, mean_and_std(values, np.outer(weights, shares / (2 * scatter))), 1e-12)
