"""Systems, nonlinear diffusion and conditions, waves and complex unknowns."""

import numpy as np
from scipy.fft import dct, idct
from scipy.integrate import solve_bvp, solve_ivp
from scipy.linalg import expm
from scipy.special import iv

from .draw import Draw, family, log_uniform, pde
from .tools import gauss, probes, sinh_ratio, some_times


@family("system", 1e-4)
def isomers_in_a_tank(random):
    """A ⇌ B → waste, from a cloud in a closed cube: a matrix exponential for each cosine."""
    da, db = random.uniform(0.02, 0.15, 2).tolist()
    on, off, loss, end = random.uniform([1, 0.2, 0.1, 0.2], [5, 2, 1, 0.8]).tolist()
    sharp, point = random.uniform(0.3, 1, 3), random.uniform(0.05, 0.95, 3)
    n = np.arange(14)
    factors = (2 - (n == 0)) * iv(n, sharp[:, None]) * np.cos(np.pi * np.outer(point, n))
    squares = np.pi**2 * (n[:, None, None] ** 2 + n[:, None] ** 2 + n**2)
    rates = np.array([[-on, off], [on, -off - loss]]) - squares[..., None, None] * np.diag([da, db])
    values = np.einsum("i,j,k,ijku->u", *factors, expm(end * rates)[..., 0])
    parameters = dict(zip(["sx", "sy", "sz"], sharp.tolist(), strict=True))
    problem = pde(
        {"x": [0, 1], "y": [0, 1], "z": [0, 1]},
        ["A_t = da*laplace(A) - k1*A + k2*B", "B_t = db*laplace(B) + k1*A - (k2 + k3)*B"],
        unknowns=["A", "B"],
        initial={"A": "exp(sx*cos(pi*x) + sy*cos(pi*y) + sz*cos(pi*z))", "B": 0},
        boundary="no_flux",
        end_time=end,
        parameters={"da": da, "db": db, "k1": on, "k2": off, "k3": loss, **parameters},
    )
    study = {"problem": problem, "probes": probes(*point)}
    return Draw(study, {"best_value": values[:, None]}, 1e-12)


@family("system", 1e-8)
def gas_absorption(random):
    """Film theory with a reaction of second order, and the flux of the gas: collocation."""
    hatta, supply = log_uniform(random, 1, 8), log_uniform(random, 1, 20)
    x, mesh = np.array([0, random.uniform(0.1, 0.6)]), np.linspace(0, 1, 400)

    def slopes(_, y):
        rate = hatta**2 * y[0] * y[1]
        return np.array([y[2], y[3], rate, rate / supply])

    def ends(low, high):
        return np.array([low[0] - 1, low[3], high[0], high[1] - 1])

    guess = np.array([1 - mesh, 1 + 0 * mesh, -1 + 0 * mesh, 0 * mesh])
    found = solve_bvp(slopes, ends, mesh, guess, tol=1e-10, max_nodes=100_000)
    assert found.success, found.message
    problem = pde(
        {"x": [0, 1]},
        ["A_xx = Ha^2*A*B", "B_xx = Ha^2/supply*A*B"],
        unknowns=["A", "B"],
        initial={"A": "1 - x", "B": 1},
        boundary={"A": {"x": [1, 0]}, "B": {"x": ["no_flux", 1]}},
        parameters={"Ha": hatta, "supply": supply},
    )
    study = {"problem": problem, "probes": probes(x), "outputs": {"uptake": "-A_x"}}
    return Draw(study, {"best_value": found.sol(x)[:2], "uptake": -found.sol(x)[2]}, 1e-10)


def schnakenberg_modes(a, b, du, dv, push, times, count=96):
    """The cosine coefficients of both species at the times, by collocation."""
    mesh = (np.arange(count) + 0.5) / count
    decay = np.outer([du, dv], (np.pi * np.arange(count)) ** 2)

    def rates(_, y):
        u, v = y = y.reshape(2, count)
        return (np.array([a - u + u * u * v, b - u * u * v]) - idct(decay * dct(y))).ravel()

    start = np.append(a + b + push * np.cos(np.pi * mesh), np.full(count, b / (a + b) ** 2))
    span, step = (0, times[-1]), 3 / decay.max()
    found = solve_ivp(rates, span, start, "DOP853", times, rtol=1e-12, atol=1e-13, max_step=step)
    return dct(found.y.T.reshape(-1, 2, count)) / count / (1 + (np.arange(count) == 0))


@family("system", 1e-7)
def schnakenberg(random):
    """The start of a Turing pattern: a cosine spectral method."""
    a, b, du, dv, push = random.uniform(
        [0.1, 0.7, 0.004, 0.03, 0.1], [0.2, 1.2, 0.01, 0.08, 0.4]
    ).tolist()
    x, times = random.uniform(0, 1, 2), some_times(random, 0.3, 3, 3)
    modes = schnakenberg_modes(a, b, du, dv, push, times)
    problem = pde(
        {"x": [0, 1]},
        ["u_t = du*u_xx + a - u + u^2*v", "v_t = dv*v_xx + b - u^2*v"],
        unknowns=["u", "v"],
        initial={"u": "a + b + push*cos(pi*x)", "v": "b/(a + b)^2"},
        boundary="no_flux",
        parameters={"a": a, "b": b, "du": du, "dv": dv, "push": push},
    )
    study = {"problem": problem, "probes": probes(x), "times": times.tolist()}
    values = modes @ np.cos(np.pi * np.outer(np.arange(modes.shape[-1]), x))
    return Draw(study, {"best_value": values}, 1e-10)


def radiating_values(stark, sky, x, times, count=40):
    """Galerkin's method with even Legendre polynomials, in the stiffness matrix's eigenbasis."""
    degree = 2 * np.arange(count)
    scale, least = np.sqrt(2 * degree + 1), np.minimum.outer(degree, degree)
    decay, vectors = np.zeros(count), np.eye(count)
    stiffness = np.outer(scale, scale) * least * (least + 1) / 2
    decay[1:], vectors[1:, 1:] = np.linalg.eigh(stiffness[1:, 1:])
    face = scale @ vectors

    def rates(_, c):
        return -decay * c - stark * ((face @ c) ** 4 - sky**4) * face

    def jacobian(_, c):
        return -np.diag(decay) - 4 * stark * (face @ c) ** 3 * np.outer(face, face)

    span, start = (0, times[-1]), np.eye(count)[0]
    found = solve_ivp(rates, span, start, "Radau", times, jac=jacobian, rtol=1e-11, atol=1e-13)
    shapes = np.polynomial.legendre.legvander(x, degree[-1])[:, ::2] * scale
    return (shapes @ vectors @ found.y).T


@family("nonlinear", 1e-6)
def radiating_slab(random):
    """A hot slab that cools by radiation: a Legendre spectral method."""
    stark, sky = log_uniform(random, 0.2, 3), random.uniform(0, 0.6)
    x, times = np.array([random.uniform(0, 0.9), 1]), some_times(random, 0.05, 1, 3)
    problem = pde(
        {"x": [0, 1]},
        "u_t = u_xx",
        initial=1,
        boundary={"x": ["no_flux", "u_x = -stark*(u^4 - sky^4)"]},
        parameters={"stark": stark, "sky": sky},
    )
    study = {"problem": problem, "probes": probes(x), "times": times.tolist()}
    return Draw(study, {"best_value": radiating_values(stark, sky, x, times)}, 1e-9)


@family("nonlinear", 1e-6)
def kirchhoff_plate(random):
    """A conductivity that is linear in the temperature: Kirchhoff's transform and a series."""
    beta, height = random.uniform(0.3, 4), random.uniform(0.5, 1.5)
    x, y = random.uniform(0.1, 0.9, 2), height * random.uniform(0.3, 0.9, 2)
    n = np.arange(1, 600, 2)[:, None]
    top = (n == 1) - 4 * beta / (np.pi * n * (n * n - 4))
    potential = np.sum(top * np.sin(np.pi * n * x) * sinh_ratio(np.pi * n, y, height), 0)
    problem = pde(
        {"x": [0, 1], "y": [0, height]},
        "div((1 + beta*u)*grad(u)) = 0",
        boundary={"x": 0, "y": [0, "sin(pi*x)"]},
        parameters={"beta": beta},
    )
    values = 2 * potential / (1 + np.sqrt(1 + 2 * beta * potential))
    return Draw({"problem": problem, "probes": probes(x, y)}, {"best_value": values})


@family("wave", 1e-3)
def plucked_string(random):
    """A string that is let go from a triangle: d'Alembert's formula."""
    c, pluck = random.uniform(0.5, 2), random.uniform(0.15, 0.85)
    x, times = random.uniform(0.1, 0.9, 1), some_times(random, 0.05, 2, 4) / c

    def shape(s):
        s = (s + 1) % 2 - 1
        return np.sign(s) * np.interp(np.abs(s), [0, pluck, 1], [0, 1, 0])

    problem = pde(
        {"x": [0, 1]},
        "u_tt = c^2*u_xx",
        initial="min(x/pluck, (1 - x)/(1 - pluck))",
        boundary=0,
        parameters={"c": c, "pluck": pluck},
    )
    values = (shape(x - c * times[:, None]) + shape(x + c * times[:, None])) / 2
    study = {"problem": problem, "probes": probes(x), "times": times.tolist()}
    return Draw(study, {"best_value": values})


@family("wave", 1e-5)
def struck_membrane(random):
    """A damped rectangular drum after a soft blow: a double sine series."""
    length, damping, sharp = random.uniform([1, 0, 1], [1.6, 1.5, 4]).tolist()
    p, q = random.uniform(-0.5, 0.5, 2).tolist()
    x, y = random.uniform(0.15, 0.85, 2)
    times, k = some_times(random, 0.1, 1.5, 3), np.pi * np.arange(1, 49)
    s, weights = gauss(200, 0, 1)

    def modes(centre, point):
        blow = np.sin(np.pi * s) * np.exp(-sharp * (np.cos(np.pi * s) - centre) ** 2)
        return 2 * np.sin(np.outer(k, s)) @ (weights * blow) * np.sin(k * point)

    pitch = np.sqrt((k[:, None] / length) ** 2 + k**2 - damping**2 / 4)
    swings = np.sin(pitch * times[:, None, None]) / pitch
    values = np.exp(-damping * times / 2) * (swings @ modes(q, y) @ modes(p, x))
    blow = "sin(pi*x/L)*sin(pi*y)*exp(-sharp*((cos(pi*x/L) - p)^2 + (cos(pi*y) - q)^2))"
    problem = pde(
        {"x": [0, length], "y": [0, 1]},
        "u_tt + damping*u_t = laplace(u)",
        initial={"u": 0, "u_t": blow},
        boundary=0,
        parameters={"L": length, "damping": damping, "sharp": sharp, "p": p, "q": q},
    )
    study = {"problem": problem, "probes": probes(length * x, y), "times": times.tolist()}
    return Draw(study, {"best_value": values[:, None]}, 1e-12)


@family("complex", 1e-6)
def coherent_state(random):
    """A displaced ground state that swings in a harmonic trap: Schrödinger's closed form."""
    w, q0, p0, end = random.uniform([0.7, 0.5, -1, 0.5], [1.5, 1.5, 1, 3]).tolist()
    q = q0 * np.cos(w * end) + p0 / w * np.sin(w * end)
    p = p0 * np.cos(w * end) - q0 * w * np.sin(w * end)
    x, half = q + random.uniform(-1.2, 1.2, 2), float(np.hypot(q0, p0 / w) + 7.5 / w**0.5)
    psi = np.exp(-w / 2 * (x - q) ** 2 + 1j * (p * x - (w * end + p * q - p0 * q0) / 2))
    problem = pde(
        {"x": [-half, half]},
        "i*psi_t = -psi_xx/2 + w^2*x^2/2*psi",
        unknowns=["psi"],
        initial="exp(-w/2*(x - q0)^2 + i*p0*x)",
        boundary=0,
        end_time=end,
        parameters={"w": w, "q0": q0, "p0": p0},
    )
    study = {"problem": problem, "probes": probes(x), "outputs": {"density": "abs(psi)^2"}}
    answers = {"best_value": np.array([psi.real, psi.imag]), "density": np.abs(psi) ** 2}
    return Draw(study, answers, 1e-11)


@family("complex", 1e-8)
def womersley_flow(random):
    """The amplitude of pulsating flow in a pipe: a Bessel function of a complex argument."""
    alpha, r = log_uniform(random, 1.5, 15), random.uniform(0, 0.97, 2)
    k = alpha * np.sqrt(1j)
    u = -1j * (1 - iv(0, k * r) / iv(0, k))
    problem = pde(
        {"r": [0, 1]},
        "i*alpha^2*u = alpha^2 + u_rr + u_r/r",
        boundary={"r": ["u_r = 0", 0]},
        parameters={"alpha": alpha},
    )
    study = {"problem": problem, "probes": probes(r)}
    return Draw(study, {"best_value": np.array([u.real, u.imag])})
