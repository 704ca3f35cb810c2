"""The calibration corpus is varied, its references match published values, and the bars hold."""

import random
from dataclasses import replace

import pytest

from calibration.corpus import ENTRIES
from calibration.corpus.baskets import price
from calibration.corpus.series import FLAT, Lid, Poisson
from calibration.figures import figures
from calibration.trials import trials


def test_entries_are_many_and_distinct():
    assert len({entry.name for entry in ENTRIES}) == len(ENTRIES) >= 150


def test_no_study_gives_its_answer_away():
    assert not any("exact" in entry.study["problem"] for entry in ENTRIES)


def test_dimensions_one_to_six_are_present():
    assert {len(entry.study["problem"].get("domain", [])) for entry in ENTRIES} >= set(range(1, 7))


def test_torsion_of_a_square():
    u = Poisson([FLAT, FLAT])
    assert u.at([0.5, 0.5], [0, 0]) == pytest.approx(0.0736713533, abs=1e-10)
    assert u.integral([[0, 1], [0, 1]]) == pytest.approx(0.0351442537, abs=1e-10)


def test_one_hot_side_gives_a_quarter():
    assert Lid(FLAT).at([0.5, 0.5], [0, 0]) == pytest.approx(0.25, abs=1e-14)


def test_black_scholes_call():
    call = {"spots": [100], "volatilities": [0.2], "strike": 100, "rate": 0.05, "maturity": 1}
    assert price(call | {"option": "call"}) == pytest.approx(10.450583572, abs=1e-9)


QUICK = [
    entry
    for entry in ENTRIES
    if entry.family != "transport" and len(entry.study["problem"].get("domain", [])) < 4
]


def test_the_bars_of_a_seeded_part_hold():
    found = [trial for entry in random.Random(0).sample(QUICK, 36) for trial in trials(entry)]
    assert len({trial.entry for trial in found if trial.is_final and trial.is_finite}) >= 34
    shares = figures(found)
    assert shares["% of them that cover the error"] >= 99
    assert shares["their worst error / bar"] <= 3
    assert shares["% of those that cover the error"] >= 99
    assert shares["% of smooth, resolved answers with a finite bar"] >= 90


def test_a_wrong_answer_counts_as_a_miss():
    entry = next(entry for entry in QUICK if entry.smooth)
    wrong = {name: [value + 0.1 for value in values] for name, values in entry.answers().items()}
    final = [trial for trial in trials(replace(entry, answers=lambda: wrong)) if trial.is_final]
    assert final
    assert all(trial.miss > 1 for trial in final)
