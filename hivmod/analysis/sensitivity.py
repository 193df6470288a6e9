"""Which parameters drive an outcome, across the fitted draws.

There are often nearly as many parameters as draws, so one regression on all of them would fit
noise. Parameters are taken in one at a time instead, each only if chance cannot explain what it
adds to those already in, and are dropped again if later ones explain it.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from hivmod.arrays import Floats, Mask

FEWEST_DRAWS = 20
# The chance of naming any parameter that does nothing.
FALSE_ALARMS = 0.01
# Of the outcome's variance, what a driver must add.
_LEAST_SHARE = 0.01
_MOST_STEPS = 40


class Drivers:
    def __init__(self, parameters: pd.DataFrame, weights: Floats, effective_size: float) -> None:
        """Related draws, such as a chain's, count only for their `effective_size`."""
        varying, weights = parameters.loc[:, parameters.nunique() > 1], weights / weights.sum()
        _, kinds = np.unique(parameters.to_numpy(), axis=0, return_inverse=True)
        self._size = min(effective_size, 1 / (np.bincount(kinds, weights) ** 2).sum())
        self._names = varying.columns
        self._ranks = _Correlations(varying.rank().to_numpy(), weights)
        self._values = _Correlations(varying.to_numpy(), weights)

    def of(self, outcome: Floats) -> pd.DataFrame | None:
        """By parameter, given those taken in: the partial rank correlation, its p-value, the share
        of variance that it adds in a linear model, and whether it is a `driver`.

        None if the draws are too few, or nothing varies.
        """
        varies = len(self._names) and np.isfinite(outcome).all() and np.ptp(outcome) > 1e-9
        if self._size < FEWEST_DRAWS or not varies:
            return None
        ranks, bar = pd.Series(outcome).rank().to_numpy(), FALSE_ALARMS / len(self._names)
        taken = np.zeros(len(self._names), bool)
        for steps_left in reversed(range(_MOST_STEPS)):
            prcc, shares = self._ranks.given(taken, ranks)
            spare = max(self._size - taken.sum() - 2, 1) + taken
            p = 2 * stdtr(spare, -np.abs(prcc) * np.sqrt(spare / np.maximum(1 - prcc**2, 1e-15)))
            due = taken & (p > bar) if (taken & (p > bar)).any() else ~taken & (p < bar)
            if not (due.any() and steps_left):
                break
            # The weakest goes out first, and the strongest comes in first.
            taken[np.where(due, np.where(taken, -1, 1) * np.abs(prcc), -np.inf).argmax()] ^= True
        found = {
            "parameter": self._names,
            "prcc": prcc,
            "p_value": p,
            "variance_share": self._values.given(taken, outcome)[1],
            "driver": taken & (p < bar) & (shares >= _LEAST_SHARE),
        }
        order = ["driver", "variance_share"]
        return pd.DataFrame(found).sort_values(order, ascending=False, ignore_index=True)


class _Correlations:
    def __init__(self, x: Floats, weights: Floats) -> None:
        self._weights = weights
        self._x = self._standard(x)
        self._among = self._x.T @ self._x

    def _standard(self, x: Floats) -> Floats:
        centred = (x - self._weights @ x) * np.sqrt(self._weights)[:, None]
        return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300))

    def given(self, taken: Mask, y: Floats) -> tuple[Floats, Floats]:
        """Each column's partial correlation with y, and the share of y's variance that it adds to
        the other columns `taken`."""
        with_y = self._x.T @ self._standard(y[:, None])[:, 0]
        inverse = np.linalg.pinv(self._among[taken][:, taken], hermitian=True)
        slopes, through = inverse @ with_y[taken], self._among[:, taken]
        unexplained = max(1 - with_y[taken] @ slopes, 1e-12)
        own = np.maximum(1 - ((through @ inverse) * through).sum(axis=1), 1e-9)
        added = (with_y - through @ slopes) / np.sqrt(own)
        added[taken] = slopes / np.sqrt(np.diag(inverse))
        return np.clip(added / np.sqrt(unexplained + taken * added**2), -1, 1), added**2
