"""The problems that several benchmarks share."""

from itertools import product

NAMES = [f"y{k + 1}" for k in range(8)]
_CUBE = {x: [0, 1] for x in "xyz"}

HEAT = {
    "type": "pde",
    "domain": _CUBE,
    "equation": "u_t = 0.05*(1 + x*y + z)*laplace(u)",
    "initial": "sin(pi*x)*sin(pi*y)*sin(pi*z)",
    "boundary": 0,
    "end_time": 1,
}
BRUSSELATOR = {
    "type": "pde",
    "domain": _CUBE,
    "unknowns": ["u", "v"],
    "equation": [
        "u_t = 0.02*laplace(u) + 1 - 4*u + u^2*v",
        "v_t = 0.01*laplace(v) + 3*u - u^2*v",
    ],
    "initial": {
        "u": "1 + 0.5*cos(pi*x)*cos(pi*y) + 0.3*cos(pi*z)",
        "v": "3 + 0.8*cos(pi*x) - 0.4*cos(pi*y)*cos(pi*z)",
    },
    "boundary": "no_flux",
    "end_time": 2,
}
INFILTRATION = {
    "type": "pde",
    "domain": {"z": [0, 1]},
    "unknowns": ["h"],
    "equation": "(0.266*a^2*abs(h)*(1 + (a*h)^2)^(-1.5))*h_t"
    " = d(Ks*(1 + (a*h)^2)^(-0.25)*(1 - a*abs(h)*(1 + (a*h)^2)^(-0.5))^2*(h_z + 1), z)",
    "boundary": {"z": [-10, -0.75]},
    "initial": -10,
    "parameters": {"a": 3.35, "Ks": 9.22e-5},
    "end_time": 86400,
}


def poisson(dimension: int) -> dict:
    """−∇·(a ∇u) = 1 on the unit cube, with a = 1 + xy + z + … and zero boundary values."""
    names = "xyzvwq"[:dimension]
    a = " + ".join(["1 + x*y", *names[2:]])
    domain, equation = {x: [0, 1] for x in names}, f"-div(({a})*grad(u)) = 1"
    return {"type": "pde", "domain": domain, "equation": equation, "boundary": 0}


def diffusion() -> dict:
    """A conductivity in the cube, with the eight parameters `NAMES`."""
    waves = sorted(product((1, 2), repeat=3), key=sum)
    terms = (
        f"{0.5 / (k + 1) ** 2:.4g}*{y}*sin({a}*pi*x)*sin({b}*pi*y)*cos({c - 1}*pi*z)"
        for k, (y, (a, b, c)) in enumerate(zip(NAMES, waves, strict=True))
    )
    equation = f"-div((1 + {' + '.join(terms)})*grad(u)) = 30*sin(pi*x)*sin(pi*y)*sin(pi*z)"
    return {"type": "pde", "domain": _CUBE, "equation": equation, "boundary": 0}


def uncertain_diffusion() -> dict:
    """The study of that conductivity, with uniform laws."""
    return {"problem": diffusion(), "uncertain": {name: {"uniform": [-1, 1]} for name in NAMES}}
