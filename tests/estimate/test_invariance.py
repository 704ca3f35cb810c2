"""Other units, an offset, a later start or a larger box change no answer beyond its bar."""

import numpy as np
import pytest

from tests.studies import final

# In the scaled X and T, and the unknown U. `size` is that of U's unit.
SOURCES = {
    "pulse and spot": "exp(-((T - 0.3)/1e-3)^2 - ((X - 1)/0.02)^2)*1e4*(T > 0)",
    "reaction": "(T > 0)*(X < 1.3)*(2 - U^2)",
    "oscillation": "(T > 0)*sin(30*T)*exp(-20*X)*100",
}


def answer(source, length=1.0, time=1.0, size=1.0, offset=0.0, delay=0.0, box=12.0):
    for name, formula in {"X": "(x/L)", "T": "(t/tau - delay)", "U": "((u - u0)/size)"}.items():
        source = source.replace(name, formula)
    problem = {
        "type": "pde",
        "domain": {"x": [0, box * length]},
        "equation": f"tau*u_t = L^2*u_xx + size*{source}",
        "boundary": {"x": ["no_flux", offset]},
        "initial": offset,
        "end_time": time * (1 + delay),
        "parameters": {"L": length, "tau": time, "delay": delay, "u0": offset, "size": size},
    }
    found = final(problem=problem, probes={"p": [0.7 * length]}, tolerance=1e-4 * size)
    assert found.error_bar <= 1e-4 * size
    return (found.best_value.item() - offset) / size, found.error_bar.item() / size


@pytest.mark.parametrize("name", SOURCES)
def test_the_answer_stays(name):
    random, (value, bar) = np.random.default_rng(len(name)), answer(SOURCES[name])
    units = dict(zip(("length", "time", "size"), 10 ** random.uniform(-9, 6, 3), strict=True))
    for changes in (units, {"offset": 300}, {"delay": random.uniform(10, 1e3)}, {"box": 1e4}):
        other, its_bar = answer(SOURCES[name], **changes)
        assert abs(other - value) <= bar + its_bar, changes
