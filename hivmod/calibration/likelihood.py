"""The likelihood of the targets that carry an uncertainty."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from hivmod.arrays import Floats
from hivmod.models.evidence import Term


class Likelihood:
    """Arrays of modelled values have a row per term and a column per draw."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._observed = np.array([term.observed for term in terms]).reshape(-1, 1)
        self._spread = np.array([term.spread for term in terms]).reshape(-1, 1)
        self._binomial = np.array([term.family == "binomial" for term in terms], bool)
        self._logged = np.array([term.family == "log_normal" for term in terms], bool)

    def terms(self, modelled: Floats) -> Floats:
        """Each log density, constants included; −∞ where the model gives an impossible value."""
        result = np.empty_like(modelled)
        counts, rest = self._binomial, ~self._binomial
        with np.errstate(all="ignore"):
            n, share = self._spread[counts], modelled[counts]
            # Successes are not rounded, so the coefficient takes its gamma-function form.
            k = n * self._observed[counts]
            coefficient = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
            density = coefficient + xlogy(k, share) + xlog1py(n - k, -share)
            result[counts] = np.where((share < 0) | (share > 1), np.nan, density)
            value, observed, spread = modelled[rest], self._observed[rest], self._spread[rest]
            logged = self._logged[rest, None]
            misfit = np.where(logged, np.log(value / observed), value - observed) / spread
            result[rest] = -(misfit**2) / 2 - np.log(
                np.sqrt(2 * np.pi) * spread * np.where(logged, observed, 1)
            )
        return np.where(np.isnan(result), -np.inf, result)

    def total(self, modelled: Floats) -> Floats:
        # Row by row, so that a draw's sum does not depend on how many draws there are.
        return sum(self.terms(modelled), np.zeros(modelled.shape[1]))

    def slopes(self, modelled: Floats) -> Floats:
        """Each log density's derivative by its modelled value."""
        observed, spread = self._observed, self._spread
        result: Floats = (observed - modelled) / spread**2
        logged = self._logged
        result[logged] = (
            np.log(observed[logged] / modelled[logged]) / (modelled * spread**2)[logged]
        )
        shares = spread * (observed - modelled) / (modelled * (1 - modelled))
        result[self._binomial] = np.where(observed == modelled, 0, shares)[self._binomial]
        return result

    def residuals(self, modelled: Floats) -> Floats:
        """Deviance residuals: each term is its best possible value, less half its residual
        squared."""
        shortfall = np.maximum(self.terms(self._observed) - self.terms(modelled), 0)
        with np.errstate(invalid="ignore"):
            residuals: Floats = np.sign(modelled - self._observed) * np.sqrt(2 * shortfall)
        return residuals
