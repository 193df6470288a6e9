"""A fit's result, and the methods that need no more than the accepted draws and one process."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hivmod.arrays import Floats, Ints
from hivmod.calibration.density import TargetDensity
from hivmod.calibration.diagnostics import effective_size, normalised
from hivmod.calibration.posterior import imis, laplace, rto
from hivmod.calibration.problem import Problem
from hivmod.calibration.streams import Stream, generator
from hivmod.errors import HivmodError
from hivmod.findings import Finding, warning
from hivmod.inputs.options import FIRST_LOOK


@dataclass(frozen=True)
class Screened:
    """The draws that meet every bound; none for a setting that has no bounds."""

    draws: Ints
    parameters: Floats
    log_likelihood: Floats
    # The log of the passing share of the prior.
    log_share: float


@dataclass(frozen=True)
class Estimate:
    draws: Ints
    parameters: Floats
    weights: Floats
    # What the draws are: the best fits, a sample of all fits, or a posterior.
    kind: str = "posterior"
    # None where the method has no such test.
    converged: bool | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[Finding, ...] = ()


class Asked(NamedTuple):
    # None keeps every draw, for a method that adds none.
    keep: int | None
    seed: int = 1
    effort: float = 1.0
    progress: Callable[[float], None] = lambda done: None

    @property
    def draws(self) -> int:
        assert self.keep
        return self.keep


def top(problem: Problem, screened: Screened, asked: Asked) -> Estimate:
    """The draws with the highest likelihood, equally weighted."""
    best = np.argsort(-screened.log_likelihood, kind="stable")
    priors, keep = problem.setting.priors, asked.keep
    # The adaptive search leaves a few copies. With only discrete priors, equal draws are no copies.
    if keep and keep < len(best) and any(priors[x].kind != "discrete" for x in problem.prior.free):
        _, firsts = np.unique(screened.parameters[best], axis=0, return_index=True)
        best = best[np.sort(firsts)]
    best = best[:keep]
    best = best[np.isfinite(screened.log_likelihood[best])]
    warnings = []
    if keep and len(best) < keep:
        warnings.append(warning("too-few-accepted", count=len(best), keep=keep))
    ranked = len(np.unique(screened.log_likelihood)) > 1 and len(best) < len(screened.draws)
    kind = (
        "best fits" if ranked else "all fits" if len(best) == len(screened.draws) else "some fits"
    )
    return Estimate(
        screened.draws[best],
        screened.parameters[best],
        np.ones(len(best)),
        kind,
        warnings=tuple(warnings),
    )


def resample(problem: Problem, screened: Screened, asked: Asked) -> Estimate:
    """Draws with replacement, in proportion to their importance weights."""
    keep, rng = asked.draws, generator(asked.seed, Stream.RESAMPLE)
    if not len(screened.draws):
        weighted = laplace.importance_sample(
            problem.log_posterior, mode_of(problem, None, asked.seed), rng
        )
        return _resampled(problem, weighted, keep, rng)
    weights = normalised(screened.log_likelihood)
    counts = rng.multinomial(keep, weights)
    chosen = np.flatnonzero(counts)
    peak = screened.log_likelihood.max()
    log_evidence = screened.log_share + peak + np.log(np.exp(screened.log_likelihood - peak).mean())
    estimate = Estimate(
        screened.draws[chosen], screened.parameters[chosen], counts[chosen].astype(float)
    )
    return _with_weight_checks(estimate, weights, log_evidence)


def incremental(problem: Problem, screened: Screened, asked: Asked) -> Estimate:
    keep, rng = asked.draws, generator(asked.seed, Stream.IMIS)
    z = problem.prior.to_normal(screened.parameters, rng)
    prior_draws = len(z) / np.exp(screened.log_share)
    most = round(imis.MOST_COMPONENTS * asked.effort)
    mixture = imis.imis(problem.log_likelihood, z, prior_draws, keep, rng, most, asked.progress)
    estimate = _resampled(problem, mixture, keep, rng)
    warnings = estimate.warnings
    if not mixture.converged:
        sizes = {"distinct": mixture.expected_distinct, "wanted": imis.DISTINCT_WANTED * keep}
        warnings = (
            warning("imis-not-converged", components=mixture.components, keep=keep, **sizes),
        )
    diagnostics = estimate.diagnostics | {
        "components": mixture.components,
        "weight_of_fits": float(mixture.weights[: len(z)].sum()),
    }
    return replace(
        estimate, converged=mixture.converged, diagnostics=diagnostics, warnings=warnings
    )


def mode_of(problem: Problem, screened: Screened | None, seed: int) -> laplace.Mode:
    """Searched for from the best screened draw, or else from the centre of the priors."""
    start = np.zeros(problem.dimension)
    if screened and len(screened.draws):
        best = screened.parameters[[screened.log_likelihood.argmax()]]
        start = problem.prior.to_normal(best, generator(seed, Stream.LAPLACE, 0))[0]
    return laplace.find_mode(problem.log_posterior, start)


def approximate(problem: Problem, screened: Screened, asked: Asked) -> Estimate:
    """Draws from the Laplace approximation. Draw 0 is the mode."""
    keep, seed = asked.draws, asked.seed
    mode = mode_of(problem, screened, seed)
    white = generator(seed, Stream.LAPLACE, 1).standard_normal((keep, problem.dimension))
    white[0] = 0
    parameters = problem.prior.from_normal(z := mode.shape.mean + white @ mode.shape.root.T)
    warnings = []
    if not mode.converged:
        warnings.append(warning("mode-not-found"))
    if mode.repaired:
        warnings.append(warning("mode-not-a-peak"))
    diagnostics = {
        "log_posterior_at_mode": mode.log_posterior,
        "log_evidence": mode.log_evidence,
        "mode": dict(zip(problem.prior.names, parameters[0].tolist(), strict=True)),
        **laplace.closeness(problem.log_posterior, z, mode.shape),
    }
    converged = mode.converged and not mode.repaired
    return Estimate(
        np.arange(keep),
        parameters,
        np.ones(keep),
        "normal approximation",
        converged,
        diagnostics,
        tuple(warnings),
    )


def first_look(problem: Problem, screened: Screened, asked: Asked) -> Estimate:
    """Randomise-then-optimise, with nothing to correct it."""
    rng = generator(asked.seed, Stream.RTO)
    z = rto.first_look(TargetDensity(problem), problem.dimension, asked.draws, rng)
    if not len(z):
        raise HivmodError("No draw of the first look settled. Run it without --quick.")
    diagnostics = {"unsettled": asked.draws - len(z)}
    parameters = problem.prior.from_normal(z)
    return Estimate(np.arange(len(z)), parameters, np.ones(len(z)), FIRST_LOOK, None, diagnostics)


def _resampled(
    problem: Problem, weighted: imis.Weighted, keep: int, rng: np.random.Generator
) -> Estimate:
    counts = rng.multinomial(keep, weighted.weights)
    chosen = np.flatnonzero(counts)
    estimate = Estimate(
        chosen, problem.prior.from_normal(weighted.z[chosen]), counts[chosen].astype(float)
    )
    return _with_weight_checks(estimate, weighted.weights, weighted.log_evidence)


def _with_weight_checks(estimate: Estimate, weights: Floats, log_evidence: float) -> Estimate:
    size = effective_size(weights)
    diagnostics = {
        "effective_sample_size": size,
        "largest_weight": float(weights.max()),
        "log_evidence": float(log_evidence),
        "log_evidence_sd": float(np.sqrt(max(1 / size - 1 / len(weights), 0))),
    }
    return replace(estimate, converged=True, diagnostics=diagnostics)


ESTIMATORS: dict[str, Callable[[Problem, Screened, Asked], Estimate]] = {
    "top": top,
    "resample": resample,
    "imis": incremental,
    "laplace": approximate,
    "rto": first_look,
}
