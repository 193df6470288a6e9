"""The samplers, on problems whose answers are known."""

import numpy as np
import pytest
from scipy import stats

from hivmod.calibration.diagnostics import bulk_effective_size, r_hat
from hivmod.calibration.posterior import imis, laplace, smc
from hivmod.calibration.posterior.particles import Particles
from hivmod.calibration.priors import log_standard_normal
from hivmod.calibration.search import adaptive
from hivmod.calibration.tuning import Demand


class Corner:
    """Passes where z₀ > 3, z₁ + z₂ < −4 and 0 < z₃ < 0.1."""

    dimension, offsets = 12, np.ones(12)
    share = stats.norm.sf(3) * stats.norm.cdf(-4 / np.sqrt(2)) * (stats.norm.cdf(0.1) - 0.5)

    def margins(self, z):
        return np.column_stack([z[:, 0] - 3, -4 - z[:, 1] - z[:, 2], z[:, 3], 0.1 - z[:, 3]])

    def distance(self, z, limit=np.inf):
        return np.linalg.norm(np.minimum(self.margins(z), 0), axis=1)


def search(problem, index):
    island = adaptive.start(problem, 1, index)
    while not (island.arrived or island.stalled):
        island = adaptive.next_level(problem, island, 1, index, moves=5)
    return island


def test_the_adaptive_search_recovers_the_passing_share_and_the_marginals():
    islands = [search(Corner(), index) for index in range(16)]
    assert np.mean([np.exp(x.log_share) for x in islands]) == pytest.approx(Corner.share, rel=0.25)
    z = np.concatenate([x.z for x in islands])
    marginals = [
        (z[:, 0], stats.truncnorm(3, np.inf)),
        ((z[:, 1] + z[:, 2]) / np.sqrt(2), stats.truncnorm(-np.inf, -4 / np.sqrt(2))),
        ((z[:, 1] - z[:, 2]) / np.sqrt(2), stats.norm()),
        (z[:, 3], stats.truncnorm(0, 0.1)),
        (z[:, 7], stats.norm()),
    ]
    assert max(stats.kstest(values, known.cdf).statistic for values, known in marginals) < 0.035


def test_the_adaptive_search_gives_up_on_a_contradiction():
    class Impossible(Corner):
        def margins(self, z):
            return np.column_stack([z[:, 0] - 1, -z[:, 0]])

    island = search(Impossible(), 0)
    assert island.stalled
    assert len(island.limits) < 20
    assert island.limits[-1] == pytest.approx(np.sqrt(0.5), rel=0.01)


def test_the_adaptive_search_leaves_a_plateau():
    class MostlyDiscarded(Corner):
        def distance(self, z, limit=np.inf):
            return np.where(z[:, 0] < 1.5, 1e6, np.maximum(2.5 - z[:, 0], 0))

    assert np.exp(search(MostlyDiscarded(), 0).log_share) == pytest.approx(
        stats.norm.sf(2.5), rel=0.4
    )


class Linear:
    """Normal observations of correlated sums; optionally only where the first coordinate is
    above a floor."""

    def __init__(self, dimension, observations, noise, floor=-np.inf):
        rng = np.random.default_rng(5)
        self.design = rng.standard_normal((observations, dimension)) / np.sqrt(dimension) + 0.1
        self.data, self.noise = self.design @ rng.standard_normal(dimension), noise
        self.covariance = np.linalg.inv(np.eye(dimension) + self.design.T @ self.design / noise**2)
        self.mean = self.covariance @ self.design.T @ self.data / noise**2
        marginal = self.design @ self.design.T + noise**2 * np.eye(observations)
        self.log_evidence = stats.multivariate_normal(cov=marginal).logpdf(self.data)
        self.floor = self.mean[0] + floor * np.sqrt(self.covariance[0, 0])
        if np.isfinite(floor):
            cut, along = (
                stats.truncnorm(floor, np.inf),
                self.covariance[0] / np.sqrt(self.covariance[0, 0]),
            )
            self.mean = self.mean + along * cut.mean()
            self.covariance = self.covariance - np.outer(along, along) * (1 - cut.var())
            self.log_evidence += stats.norm.logsf(floor)

    def misfits(self, z):
        return (z @ self.design.T - self.data) / self.noise, z[:, :1] - max(self.floor, -99)

    def log_likelihood(self, z):
        density = stats.norm.logpdf(z @ self.design.T, self.data, self.noise).sum(axis=1)
        return np.where(z[:, 0] > self.floor, density, -np.inf)

    def assert_recovered(self, z, weights, log_evidence, tolerance, evidence_tolerance):
        white = (z - self.mean) @ np.linalg.inv(np.linalg.cholesky(self.covariance)).T
        assert np.abs(weights @ white).max() < tolerance
        assert np.abs(np.sqrt(weights @ white**2) - 1).max() < tolerance
        assert log_evidence == pytest.approx(self.log_evidence, abs=evidence_tolerance)


def temper(problem, seed):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((2000, len(problem.mean)))
    state = Particles(z, problem.log_likelihood(z))
    while not state.finished:
        state = smc.next_stage(problem, state, rng, Demand())
    return state


@pytest.mark.parametrize(
    ("shape", "evidence_tolerance"),
    [((3, 4, 0.1), 0.2), ((60, 40, 0.05, 0.5), 1.0)],
    ids=["small", "60 dimensions, truncated"],
)
def test_smc_recovers_a_known_posterior_and_evidence(shape, evidence_tolerance):
    problem = Linear(*shape)
    populations = [temper(problem, seed) for seed in range(4)]
    z = np.array([state.z for state in populations])
    evidence = np.mean([state.log_evidence for state in populations])
    problem.assert_recovered(
        np.concatenate(z), np.full(2000, 1 / 2000), evidence, 0.1, evidence_tolerance
    )
    assert r_hat(z).max() < 1.02


def test_imis_recovers_a_known_posterior_and_evidence():
    problem, rng = Linear(3, 4, 0.1, floor=0), np.random.default_rng(1)
    z = rng.standard_normal((3000, 3))
    found = imis.imis(problem.log_likelihood, z[z[:, 0] > problem.floor], len(z), 1000, rng)
    assert found.converged
    problem.assert_recovered(found.z, found.weights, found.log_evidence, 0.1, 0.1)


def test_imis_says_when_it_has_not_converged():
    problem, rng = Linear(20, 20, 0.01), np.random.default_rng(1)
    assert not imis.imis(
        problem.log_likelihood, rng.standard_normal((500, 20)), 500, 1000, rng, most_components=3
    ).converged


def test_laplace_is_exact_for_a_normal_posterior_and_importance_sampling_agrees():
    problem = Linear(5, 8, 0.2)

    def log_posterior(z):
        return problem.log_likelihood(z) + log_standard_normal(z)

    mode = laplace.find_mode(log_posterior, np.zeros(5))
    assert mode.converged
    np.testing.assert_allclose(mode.shape.mean, problem.mean, atol=1e-3)
    np.testing.assert_allclose(mode.shape.root @ mode.shape.root.T, problem.covariance, atol=1e-5)
    assert mode.log_evidence == pytest.approx(problem.log_evidence, abs=1e-3)
    found = laplace.importance_sample(log_posterior, mode, np.random.default_rng(1))
    problem.assert_recovered(found.z, found.weights, found.log_evidence, 0.03, 0.02)


def test_diagnostics_agree_with_arviz():
    arviz = pytest.importorskip("arviz", reason="needs the extra [arviz]")
    noise = np.random.default_rng(3).standard_normal((4, 1004))
    chains = sum(noise[:, lag : lag + 1000] for lag in range(5)) + np.array([[0], [0], [0.3], [0]])
    assert r_hat(chains[..., None])[0] == pytest.approx(float(arviz.rhat(chains)), abs=1e-6)
    assert bulk_effective_size(chains[..., None])[0] == pytest.approx(
        float(arviz.ess(chains)), rel=0.05
    )


def test_repeated_draws_share_their_rank_as_in_arviz():
    arviz = pytest.importorskip("arviz", reason="needs the extra [arviz]")
    chains = np.random.default_rng(4).poisson([[1], [1], [2], [1]], (4, 200)).astype(float)
    assert r_hat(chains[..., None])[0] == pytest.approx(float(arviz.rhat(chains)), abs=1e-6)
