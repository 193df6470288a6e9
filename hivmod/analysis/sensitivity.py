"""Which parameters drive an outcome, across the fitted draws."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from hivmod.arrays import Floats

# Draws needed beyond one per parameter.
SPARE_DRAWS = 10


class Drivers:
    def __init__(self, parameters: pd.DataFrame) -> None:
        varying = parameters.loc[:, parameters.nunique() > 1]
        self._names = varying.columns
        self._spare = len(varying.drop_duplicates()) - varying.shape[1] - 1
        if self._spare >= SPARE_DRAWS:
            self._ranks, self._values = (
                _Regression(varying.rank().to_numpy()),
                _Regression(varying.to_numpy()),
            )

    def of(self, outcome: Floats) -> pd.DataFrame | None:
        """By parameter: the partial rank correlation, its p-value, and the share of variance.

        The share is the Dakar paper's: the parameter's sum of squares in a linear analysis of
        covariance, over the total. None if the draws are too few, or the outcome does not vary.
        """
        if self._spare < SPARE_DRAWS or not np.isfinite(outcome).all() or np.ptp(outcome) < 1e-9:
            return None
        own, residual, signs = self._ranks.sums_of_squares(pd.Series(outcome).rank().to_numpy())
        found = {
            "parameter": self._names,
            "prcc": signs * np.sqrt(own / (own + residual)),
            "p_value": 2 * stdtr(self._spare, -np.sqrt(self._spare * own / residual)),
            "variance_share": self._values.sums_of_squares(outcome)[0],
        }
        return pd.DataFrame(found).sort_values(
            "prcc", key=np.abs, ascending=False, ignore_index=True
        )


class _Regression:
    def __init__(self, x: Floats) -> None:
        self._x = (x - x.mean(axis=0)) / x.std(axis=0)
        self._inverse = np.linalg.pinv(self._x.T @ self._x, hermitian=True)

    def sums_of_squares(self, y: Floats) -> tuple[Floats, float, Floats]:
        """As shares of the total: what each column adds to the others, and what none explains;
        and slopes' signs."""
        y = (y - y.mean()) / np.linalg.norm(y - y.mean())
        slopes = self._inverse @ (self._x.T @ y)
        residual = max(float(((y - self._x @ slopes) ** 2).sum()), 1e-15)
        return slopes**2 / np.diag(self._inverse), residual, np.sign(slopes)
