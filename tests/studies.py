"""Small problems and closed forms that tests in several folders share."""

import math
import warnings

from scipy.stats import norm

import sgct


def black_scholes_call(spot, strike, rate, dividend, volatility, maturity):
    forward, spread = spot * math.exp((rate - dividend) * maturity), volatility * maturity**0.5
    d = math.log(forward / strike) / spread + spread / 2
    return math.exp(-rate * maturity) * (forward * norm.cdf(d) - strike * norm.cdf(d - spread))


def sines(size):
    return "*".join(f"sin(pi*x{k + 1})" for k in range(size))


def cube(size, **keys):
    return sgct.LinearPDE(domain=[[0, 1]] * size, **{"end_time": 1} | keys)


def final(**keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        answer = sgct.run_study(keys).isel(level=-1, probe=0)
    return answer.assign_attrs(warned=" ".join(str(warning.message) for warning in caught))
