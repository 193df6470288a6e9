"""Reflective HMC, on posteriors that are known."""

import numpy as np
import pytest
from helpers import edit, logistic, parameter_array, reference_parameters, refusal
from scipy import stats
from scipy.special import ndtr

import hivmod as api
from hivmod.calibration.density import TargetDensity, TemperedGradient
from hivmod.calibration.diagnostics import bulk_effective_size
from hivmod.calibration.moves import reflective_chains
from hivmod.calibration.moves.reflective_hmc import ReflectiveHmc
from hivmod.calibration.posterior import smc
from hivmod.calibration.posterior.particles import Particles
from hivmod.calibration.problem import Problem
from hivmod.calibration.search import penalty_tempering
from hivmod.calibration.tuning import Demand
from hivmod.inputs.settings import load_setting


class Product:
    """Three uniform factors whose product is observed, the first above the second; and a normal
    parameter that is observed to be near the third."""

    offsets = np.array([0.2, 0.2, 0.2, np.inf])

    def misfits(self, z):
        factors = ndtr(z[:, :3]) + 0.2
        residuals = (factors.prod(axis=1) - 0.3) / 0.01, (z[:, 3] - factors[:, 2]) / 0.5
        return np.column_stack(residuals), factors[:, :1] - factors[:, 1:2]

    def log_likelihood(self, z):
        residuals, margins = self.misfits(z)
        return np.where(margins[:, 0] > 0, -(residuals**2).sum(axis=1) / 2, -np.inf)

    def tempered_gradient(self, z, power, push):
        force = push(self.misfits(z)[1].T)[0]

        def log_density(at):
            residuals, margins = self.misfits(at)
            return force * margins[:, 0] - power * (residuals**2).sum(axis=1) / 2

        gradient = (
            np.column_stack([log_density(z + x) - log_density(z - x) for x in 1e-6 * np.eye(4)])
            / 2e-6
        )
        residuals, margins = self.misfits(z)
        return TemperedGradient(-(residuals**2).sum(axis=1) / 2, gradient, margins[:, 0] > 0)


@pytest.fixture(scope="module")
def by_rejection():
    """Exact draws, and the mean likelihood of the draws that are within the wall."""
    rng = np.random.default_rng(2)
    z = rng.standard_normal((2_000_000, 4))
    found = Product().log_likelihood(z)
    return z[np.log(rng.random(len(z))) < found], np.log(np.exp(found[np.isfinite(found)]).mean())


def distance(z, exact):
    return max(stats.ks_2samp(z[:, i], exact[:, i]).statistic for i in range(4))


@pytest.mark.parametrize("step", [0.15, 0.9], ids=["exact paths", "poor paths"])
def test_every_draw_from_a_path_keeps_the_posterior(by_rejection, step):
    problem, (exact, _), rng = Product(), by_rejection, np.random.default_rng(0)
    gradients = problem.tempered_gradient(exact[:500], 1, np.zeros_like).gradient
    kernel, z = ReflectiveHmc(problem, exact[:500], gradients, 1.0, 8), exact[500:6500]
    for _ in range(3):
        drawn, _ = kernel.move(z, step, 20, rng)
        z = drawn.z[:, -1]
    assert (
        max(distance(drawn.z[:, turn], exact) for turn in (0, 3, -1)) < 0.033
    )  # By chance: 1 in 100.
    assert np.isfinite(problem.log_likelihood(z)).all()
    assert abs(np.corrcoef(z[:, 2], exact[500:6500, 2])[0, 1]) < 0.5


def test_tempering_by_reflective_hmc_recovers_the_posterior_and_the_evidence(by_rejection):
    problem, (exact, log_evidence), populations = Product(), by_rejection, []
    for rng in map(np.random.default_rng, range(4)):
        z = rng.standard_normal((1000, 4))
        z = z[np.isfinite(problem.log_likelihood(z))]
        state = reflective_chains.begun(
            problem, Particles(z, problem.log_likelihood(z), stage=1), z
        )
        while not state.finished:
            state = smc.next_stage(problem, state, rng, Demand(500, 400), problem)
        assert bulk_effective_size(state.z[None]).min() >= 400
        populations.append(state)
    assert distance(np.vstack([x.z for x in populations]), exact) < 0.04
    assert np.mean([x.log_evidence for x in populations]) == pytest.approx(log_evidence, abs=0.25)


def test_a_fit_by_reflective_hmc_recovers_a_posterior_that_a_limit_cuts_through(sis, monkeypatch):
    monkeypatch.setattr(smc, "SHORTEST_METROPOLIS_STEP", 2)
    edit(sis.parent / "targets.csv", "0.1,0.35", "0.1,0.2")
    api.sample(sis, "run", jobs=1)
    found = api.fit("run", method="smc", replicates=2, keep=2000, effort=2, jobs=1)
    beta = np.linspace(0.10001, 0.5, 40_000)
    early, late = logistic(beta, 10), logistic(beta, 20)
    density = stats.binom.pmf(20, 400, early) * stats.binom.pmf(20, 100, late)
    density *= (early >= 0.03) & (early <= 0.08) & (late >= 0.1) & (late <= 0.2)
    known = np.cumsum(density) / density.sum()
    assert stats.kstest(found["beta"], lambda at: np.interp(at, beta, known)).statistic < 0.06
    assert found.attrs["log_evidence"] == pytest.approx(np.log(density.mean()), abs=0.3)
    assert found.attrs["converged"]


def test_the_barriers_gradients_follow_their_margins():
    problem = Problem(setting := load_setting("cote-divoire-2017"))
    parameters = parameter_array(setting, reference_parameters(setting.name))[:1]
    z = problem.prior.to_normal(parameters, np.random.default_rng(0)).clip(-2, 2)
    for name, far in {
        "partners_fsw": 2,
        "partners_clients_commercial": -2,
        "msm_share": 3,
        "beta_female_to_male": 1,
    }.items():
        z[0, problem.prior.free.index(name)] = far
    margins = problem.misfits(z)[1][0]
    assert margins[-1] < 0 > margins[:-1].min()

    def log_density(points):
        residuals, margins = problem.misfits(points)
        return -(0.01 * (residuals**2).sum(axis=1) + ((margins.clip(max=0) / 0.05) ** 2).sum(1)) / 2

    nudges = 0.01 * np.eye(problem.dimension)
    expected = (log_density(z + nudges) - log_density(z - nudges)) / 0.02
    found = TargetDensity(problem).tempered_gradient(
        z, 0.01, lambda margins: -margins.clip(max=0) / 0.05**2
    )
    np.testing.assert_allclose(found.gradient[0], expected, atol=0.01 * np.abs(expected).max())
    assert not found.inside[0]


@pytest.mark.slow
def test_a_search_by_reflective_hmc_agrees_with_plain_rejection_on_dakar(monkeypatch):
    monkeypatch.setattr(penalty_tempering, "is_due", lambda problem, island: len(island.limits) > 0)
    exact = api.sample("dakar", "exact", draws="100k", jobs=1)
    found = api.sample("dakar", "run", fits=2000, islands=4, jobs=1)
    search = api.fit("run", jobs=1).attrs["search"]
    assert search["passing_share"] == pytest.approx(len(exact) / 100_000, rel=0.35)
    free = load_setting("dakar").free
    assert max(stats.ks_2samp(found[x], exact[x]).statistic for x in free) < 0.09


def test_a_search_by_reflective_hmc_gives_up_on_a_contradiction_and_names_it(sis, monkeypatch):
    monkeypatch.setattr(penalty_tempering, "is_due", lambda problem, island: len(island.limits) > 0)
    edit(sis.parent / "targets.csv", "0.2,100,0.1,0.35", "0.6,100,0.55,0.7")
    said = refusal("sample", sis, "--fits", 20, "--islands", 1, code=3)
    assert "prevalence all 2000" in said
    assert "prevalence all 2010" in said
