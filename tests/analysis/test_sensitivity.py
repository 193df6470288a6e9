"""Drivers, where the truth is known."""

import numpy as np
import pandas as pd
import pytest

from hivmod.analysis.sensitivity import Drivers


def drivers(x, y, effective_size=np.inf, weights=None):
    weights = np.ones(len(x)) if weights is None else weights
    return Drivers(pd.DataFrame(x), weights, effective_size).of(y)


def named(table):
    return set(table.query("driver")["parameter"])


def test_shares_and_partial_correlations_are_those_of_the_true_model():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.standard_normal((4000, 3)), columns=["a", "b", "c"]).assign(fixed=1)
    y = (2 * x["a"] - x["b"] + rng.standard_normal(4000)).to_numpy()
    found = drivers(x, y)
    assert found["variance_share"].tolist() == pytest.approx([4 / 6, 1 / 6, 0], abs=0.02)
    precision = np.linalg.inv(x[["a", "b"]].assign(y=y).rank().corr())
    partial = -precision[2, :2] / np.sqrt(precision[2, 2] * np.diag(precision)[:2])
    assert found["prcc"][:2].tolist() == pytest.approx(partial)
    assert drivers(x[:8], y[:8]) is None


def test_100_draws_of_70_correlated_parameters_give_the_true_drivers_and_no_others():
    """Each parameter has a bystander that follows it, as in a posterior."""
    found = []
    for rng in map(np.random.default_rng, range(200)):
        x = rng.standard_normal((100, 70))
        x[:, 35:] = 0.6 * x[:, :35] + 0.8 * x[:, 35:]
        y = np.exp(0.3 * (3 * x[:, 0] - 2 * x[:, 1] + 1.5 * x[:, 2] + rng.standard_normal(100)))
        found.append(named(drivers(x, y)))
    assert all(one >= {0, 1, 2} for one in found)
    assert sum(one != {0, 1, 2} for one in found) <= 4


@pytest.mark.parametrize("jitter", [0, 0.05])
def test_copies_and_near_copies_of_a_draw_are_no_evidence(jitter):
    false = 0
    for rng in map(np.random.default_rng, range(100)):
        both = rng.standard_normal((30, 71)).repeat(10, axis=0)
        both += jitter * rng.standard_normal(both.shape)
        false += bool(named(drivers(both[:, 1:], both[:, 0], 30 if jitter else np.inf)))
    assert false <= 3


def test_draws_count_by_their_weights():
    x = np.random.default_rng(0).standard_normal((400, 5))
    weights = np.repeat([1, 1e-9], 200)
    assert named(drivers(x, np.where(weights == 1, x[:, 0], x[:, 1]), weights=weights)) == {0}
