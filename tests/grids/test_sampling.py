"""The samples name stored solves, so they are those of every release."""

from sgct.grids.sampling import unit_samples


def test_the_points_are_those_of_release_3(monkeypatch):
    from scipy.stats import qmc

    sobol = qmc.Sobol
    monkeypatch.setattr(qmc, "Sobol", lambda d, bits, scramble=True: sobol(d, scramble=scramble))
    unit_samples.cache_clear()
    assert (unit_samples(20, 2)[77] * 2**31).tolist() == [77301193, 1157192861]
    assert (unit_samples(22, 5)[301, ::2] * 2**31).tolist() == [989668115, 929657267, 84995687]
