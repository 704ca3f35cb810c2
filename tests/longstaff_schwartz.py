"""A least-squares Monte Carlo price of a Bermudan basket put, which is biased low."""

import numpy as np


def basket_put(volatilities, correlation, rate, dates, paths=200_000):
    """The price and its standard error, for spots and strike 100, equal weights and one year."""
    random, volatilities, dt = np.random.default_rng(0), np.array(volatilities), 1 / dates
    logs, baskets = np.zeros((paths, len(volatilities))), []
    for _ in range(dates):
        common, own = random.normal(size=(paths, 1)), random.normal(size=logs.shape)
        moves = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
        logs += (rate - volatilities**2 / 2) * dt + volatilities * np.sqrt(dt) * moves
        baskets.append(100 * np.exp(logs).mean(axis=1))
    cash = np.maximum(100 - baskets.pop(), 0) * np.exp(-rate * dt)
    for basket in reversed(baskets):
        gain, is_in = 100 - basket, basket < 100
        waiting = np.polynomial.Polynomial.fit(basket[is_in], cash[is_in], 4)(basket)
        cash = np.where(is_in & (gain > waiting), gain, cash) * np.exp(-rate * dt)
    return cash.mean(), cash.std() / np.sqrt(paths)
