import itertools
import json
import math

import numpy as np
import pytest

import sgct
from sgct.grids.families import count_sparse


def random_set(rng):
    dimension = rng.integers(1, 5)
    coarsest = rng.integers(0, 3, dimension)
    return sgct.explicit_set(coarsest + rng.integers(0, 4, (4, dimension)), coarsest)


@pytest.mark.parametrize("seed", range(25))
def test_coefficients_follow_their_definition_and_equal_the_sum_of_surpluses(seed):
    rng = np.random.default_rng(seed)
    index_set = random_set(rng)
    members, corners = set(index_set), list(itertools.product((0, 1), repeat=index_set.dimension))
    expected = [
        sum((-1) ** sum(z) for z in corners if tuple(np.add(level, z)) in members)
        for level in index_set
    ]
    assert index_set.coefficients().tolist() == expected
    assert sum(expected) == 1
    values = rng.normal(size=len(index_set))
    assert index_set.surpluses(values).sum() == pytest.approx(values @ expected, abs=1e-12)


@pytest.mark.parametrize(("dimension", "level"), [(1, 0), (1, 5), (2, 4), (5, 2), (6, 0), (4, 7)])
def test_classical_coefficients_are_binomial(dimension, level):
    index_set = sgct.sparse_set(dimension, level)
    depths = level - index_set.levels.sum(axis=1)
    expected = [(-1) ** i * math.comb(dimension - 1, i) for i in depths.tolist()]
    assert index_set.coefficients().tolist() == expected
    assert sgct.explicit_set(index_set.levels).coefficients().tolist() == expected


@pytest.mark.parametrize("seed", range(25))
def test_weighted_and_capped_sets_match_a_search_of_the_box(seed):
    rng = np.random.default_rng(seed)
    size, level = rng.integers(1, 5), rng.integers(0, 5)
    coarsest, weights = rng.integers(0, 3, size), rng.choice([0.5, 1, 1.5, 3], size)
    order = rng.integers(1, size + 1)
    expected = [
        tuple(coarsest + steps)
        for steps in itertools.product(range(9), repeat=size)
        if weights @ steps <= level and np.count_nonzero(steps) <= order
    ]
    index_set = sgct.sparse_set(size, level, coarsest, weights, order)
    assert list(index_set) == expected
    assert count_sparse(level, weights, order) == len(expected)
    assert index_set.coefficients().sum() == 1


def test_the_papers_largest_set():
    levels = sgct.sparse_set(8, 15).levels
    assert (len(levels), (levels > 0).all(axis=1).sum()) == (490_314, 6_435)


def test_a_hundred_dimensions_at_order_two_cost_no_power_of_two():
    index_set = sgct.sparse_set(100, 2, 1, interaction_order=2)
    assert len(index_set) == 1 + 200 + math.comb(100, 2)
    assert index_set.coefficients()[0] == math.comb(99, 2)


def test_only_the_finest_full_grid_counts():
    index_set = sgct.full_set(2, 2, [1, 0])
    assert list(index_set) == [(1, 0), (2, 1), (3, 2)]
    assert index_set.coefficients().tolist() == [0, 0, 1]


@pytest.mark.parametrize("seed", range(10))
def test_a_scheme_file_keeps_the_combination(seed, tmp_path):
    def combination(index_set):
        return {row: c for row, c in zip(index_set, index_set.coefficients(), strict=True) if c}

    index_set = random_set(np.random.default_rng(seed))
    sgct.write_scheme(index_set, tmp_path / "scheme.json")
    assert combination(sgct.read_scheme(tmp_path / "scheme.json")) == combination(index_set)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([(1, [2, 1]), (1, [1, 2])], r"\[1, 1\] has coefficient 0 and needs -1"),
        ([(0.5, [2, 1]), (0.5, [1, 2])], "not a valid combination"),
        ([(1, [2, 1]), (1, [2, 1])], "repeated"),
        ([(1, [2, 1]), (1, [2])], "one length"),
        ([(1, [1.5, 1])], "whole numbers"),
        ([(math.nan, [1, 1])], "not a valid combination"),
        ([], "at least one"),
    ],
)
def test_an_invalid_scheme_file_is_refused(entries, message, tmp_path):
    path = tmp_path / "scheme.json"
    path.write_text(json.dumps([{"coeff": c, "level": level} for c, level in entries]))
    with pytest.raises(sgct.InputError, match=message):
        sgct.read_scheme(path)
