"""A setting as the samplers see it: its bounds, and the likelihood of draws within them."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from hivmod.arrays import Floats, Mask
from hivmod.calibration.implied_prior import ImpliedPrior
from hivmod.calibration.likelihood import Likelihood
from hivmod.calibration.priors import log_standard_normal
from hivmod.calibration.screener import Screener
from hivmod.calibration.survey_error import SurveyError
from hivmod.inputs.settings import Setting, Source, setting_of
from hivmod.inputs.solvers import FINEST, Purpose
from hivmod.models.abilities import HasJointPrior
from hivmod.models.evidence import Target


@dataclass(frozen=True)
class Checked:
    """Draws rerun in double precision with the fine step."""

    passes: Mask
    log_likelihood: Floats
    # The search's largest relative error on any target, by draw.
    error: Floats
    # (measure, draw)
    values: Floats


class Problem(Screener):
    """A point `z` is in coordinates where the prior is a standard normal."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.likelihood = Likelihood([t.term for t in self.targets if t.term])
        model, windows = setting.model, self.owner - len(self.targets)
        self._implied = ImpliedPrior(model, windows) if model.solving.priors else None

    def scoring(self, survey_error: bool) -> Self:
        """The same problem, with or without error between surveys in its likelihood."""
        return self._with_survey_error if survey_error else self

    @cached_property
    def _with_survey_error(self) -> Self:
        twin = copy.copy(self)
        twin.likelihood = likelihood = SurveyError([x for x in self.targets if x.term])
        return twin if likelihood.kinds else self

    def impossible(self, values: Floats) -> list[Target]:
        """The targets to which some draws give a likelihood of 0."""
        zero = ~np.isfinite(self.likelihood.terms(self.modelled(values)))
        scored = (target for target in self.targets if target.term)
        return [target for target, row in zip(scored, zero, strict=True) if row.any()]

    @cached_property
    def sums(self) -> Any:
        """A sparse matrix, which adds up the years of each term of the likelihood."""
        from scipy.sparse import csr_array

        scored = np.flatnonzero([bool(target.term) for target in self.targets])
        return csr_array((scored[:, None] == self.owner).astype(float))

    @cached_property
    def spans(self) -> Floats:
        """How many years that is."""
        return np.asarray(self.sums.sum(axis=1))[:, None]

    def modelled(self, values: Floats) -> Floats:
        """A row per term of the likelihood."""
        return np.asarray(self.sums @ values / self.spans)

    def scored(self, values: Floats) -> Floats:
        """Each draw's log likelihood, with the prior of any solved multipliers."""
        found = self.likelihood.total(self.modelled(values))
        return found + self._implied.log_density(values) if self._implied else found

    def slopes(self, values: Floats) -> Floats:
        """The derivatives of that by the values."""
        by_terms = self.likelihood.slopes(self.modelled(values))
        found: Floats = self._shared_out @ (by_terms / self.spans)
        return found + self._implied.slopes(values) if self._implied else found

    def residuals(self, values: Floats) -> Floats:
        """(residual, draw)"""
        found = self.likelihood.residuals(self.modelled(values))
        return np.vstack([found, self._implied.residuals(values)]) if self._implied else found

    @cached_property
    def _shared_out(self) -> Any:
        return self.sums.T

    def check(self, parameters: Floats, rough: Floats | None = None) -> Checked:
        """Samplers seek out numerical error, so whatever is kept is run again with care.

        `rough` are the search's values, if they are known already.
        """
        values = self.fine_values(parameters)
        error = self._relative_error(self.run(parameters)[1] if rough is None else rough, values)
        log_likelihood = self.scored(values)
        passes = self.meets(values) & self.admissible(parameters)
        return Checked(passes, log_likelihood, error, values)

    def fine_error(self, parameters: Floats) -> float:
        """The fine step's own largest error, at most 1; worth asking once the search's is large."""
        _, finest = self.run(parameters, step=Purpose.CHECK, refine=FINEST)
        return float(np.fmin(self._relative_error(self.fine_values(parameters), finest), 1).max())

    def log_likelihood(self, z: Floats) -> Floats:
        """−∞ for a draw that misses a bound."""
        passed, values = self.passing(self.prior.from_normal(z))
        result = np.full(len(z), -np.inf)
        result[passed] = self.scored(values)
        return result

    def log_posterior(self, z: Floats) -> Floats:
        """A smooth density for finding the mode: double precision, and blind to the bounds."""
        parameters, model = self.prior.from_normal(z), self.setting.model
        values = self.fine_values(parameters)
        if isinstance(model, HasJointPrior):
            log_prior = model.log_prior(self._named(parameters))
        else:
            log_prior = log_standard_normal(z)
        result: Floats = log_prior + self.scored(values)
        return result

    def misfits(self, z: Floats) -> tuple[Floats, Floats]:
        """By draw: the likelihood's residuals, and each bound's margin as a log ratio."""
        _, values = self.run(parameters := self.prior.from_normal(z))
        margins = self.margins(parameters, values)
        return self.residuals(values).T, margins.T

    def _relative_error(self, rough: Floats, values: Floats) -> Floats:
        """Each draw's largest, over the targets."""
        with np.errstate(all="ignore"):
            errors = np.where(rough == values, 0, np.abs(rough / values - 1))
        return np.asarray(errors[self.owner < len(self.targets)].max(axis=0))


_problems: dict[str, Problem] = {}


def problem_for(source: Source) -> Problem:
    """A process's one problem for a setting, so that its kernels are linked only once."""
    if source.digest not in _problems:
        if len(_problems) >= 4:
            del _problems[next(iter(_problems))]
        _problems[source.digest] = Problem(setting_of(source))
    return _problems[source.digest]
