"""The frontier, acceptability and the value of information."""

import numpy as np
import pandas as pd
import pytest
from heormodel import cea, voi
from heormodel.models import Outcomes
from hypothesis import given
from hypothesis import strategies as st

from hivmod.economics import decisions

STATUS = {"ND": decisions.EFFICIENT, "D": decisions.DOMINATED, "ED": decisions.EXTENDEDLY}


def test_the_frontier_of_a_published_example():
    """The US Veterans Affairs Health Economics Resource Center's."""
    costs, effects = np.array([[5, 10, 12, 25, 35, 55], [1, 2, 1.5, 3, 4, 5]])
    status, ratios = decisions.frontier(1000 * costs, effects)
    assert status == [STATUS[x] for x in ("ND", "ND", "D", "ED", "ND", "ND")]
    np.testing.assert_equal(ratios, [np.nan, 5000, np.nan, np.nan, 12500, 20000])


@given(
    st.lists(st.tuples(st.integers(-6, 6), st.integers(-6, 6)), min_size=1, max_size=9, unique=True)
)
def test_the_frontier_is_another_librarys(options):
    costs, effects = np.array(options, float).T
    theirs = cea.icer_table(pd.DataFrame({"cost": costs, "effect": effects})).sort_index()
    status, ratios = decisions.frontier(costs, effects)
    assert status == theirs["status"].map(STATUS).tolist()
    np.testing.assert_allclose(ratios, theirs["icer"])


@given(st.integers(0, 1000), st.floats(0, 5))
def test_weighted_draws_choose_as_another_library_does_with_them_repeated(seed, threshold):
    random = np.random.default_rng(seed)
    (costs, effects), copies = random.normal(size=(2, 4, 30)), random.integers(1, 4, 30)
    theirs = Outcomes.from_wide(
        *(pd.DataFrame(x.T.repeat(copies, 0), columns=list("abcd")) for x in (costs, effects))
    )
    [found] = decisions.choices(costs, effects, copies / copies.sum(), [threshold])
    assert found.acceptability == pytest.approx(cea.ceac(theirs, [threshold]).iloc[0].to_numpy())
    assert "abcd"[found.is_best.argmax()] == cea.expected_nmb(theirs, threshold).idxmax()
    assert found.information_value == pytest.approx(voi.evpi(theirs, threshold), abs=1e-12)


@pytest.mark.parametrize(("cost", "effect"), [(-1, 2), (1, -2), (-1, -2), (1, 0)])
def test_a_ratio_that_would_mislead_is_withheld(cost, effect):
    assert np.isnan(decisions.cost_for_each(cost, effect))


def test_options_that_are_alike_do_not_compete():
    costs, effects = np.array([[0, 0], [1, 1], [1, 1 + 1e-12]]), np.array([[0, 0], [0, 3], [0, 3]])
    status, ratios = decisions.frontier(costs.mean(axis=1), effects.mean(axis=1))
    assert status == [decisions.EFFICIENT] * 3
    assert ratios[1] == ratios[2]
    [found] = decisions.choices(costs, effects, np.array([0.45, 0.55]), [1.0])
    assert found.acceptability.tolist() == [0.45, 0.55, 0.55]
    assert found.is_best.tolist() == [False, True, True]
