"""Hamiltonian Monte Carlo and its start, on posteriors that are known."""

from pathlib import Path

import numpy as np
import pytest
from helpers import edit, hivmod, logistic, refusal, write
from scipy import stats

import hivmod as api
from hivmod.calibration.density import Evaluation, TargetDensity
from hivmod.calibration.moves.leapfrog import move
from hivmod.calibration.moves.shear import Sheared, shear_at
from hivmod.calibration.posterior import hmc
from hivmod.calibration.posterior.rto import first_look, randomise_then_optimise
from hivmod.calibration.posterior.samplers import Hmc
from hivmod.calibration.problem import Problem
from hivmod.inputs.settings import load_setting
from hivmod.verdict.computation import _divergences


class Ridge(TargetDensity):
    """Data put z₁ within 0.1 of bend × z₀², and z₂ + z₃ within 0.05 of 1."""

    dimension = 8

    def __init__(self, bend):
        self.bend = bend

    def residuals(self, z, margin=0.0):
        return np.column_stack(
            [(z[:, 1] - self.bend * z[:, 0] ** 2) / 0.1, (z[:, 2] + z[:, 3] - 1) / 0.05]
        )

    def gradient(self, z):
        return self.at(z).gradient

    def at(self, z):
        first, second = self.residuals(z).T
        gradient = -z
        gradient[:, 0] += 20 * self.bend * first * z[:, 0]
        gradient[:, 1] -= 10 * first
        gradient[:, 2:4] -= 20 * second[:, None]
        log_density = -(first**2 + second**2 + (z**2).sum(axis=1)) / 2
        return Evaluation(z, log_density, gradient, np.ones(len(z), bool))


def test_randomise_then_optimise_is_exact_for_a_linear_model():
    rng = np.random.default_rng(0)
    centres, noise = rng.standard_normal((1500, 8)), rng.standard_normal((1500, 2))
    z, _ = randomise_then_optimise(Ridge(0), np.zeros_like(centres), centres, noise)
    precision = 1 / 2 + 400
    for values, known in (
        (z[:, 1], stats.norm(0, 101**-0.5)),
        (z[:, 2] + z[:, 3], stats.norm(400 / precision, precision**-0.5)),
        (z[:, 2] - z[:, 3], stats.norm(0, 2**0.5)),
    ):
        assert stats.kstest(values, known.cdf).pvalue > 0.01


def test_chains_follow_a_bent_ridge():
    rng, ridge = np.random.default_rng(1), Ridge(0.5)
    chains = hmc.start(ridge, [np.empty((0, 8))], rng)
    for _ in range(60):
        chains = hmc.next_stage(ridge, chains, rng)
    z, x = chains.draws.reshape(-1, 8), np.linspace(-6, 6, 4001)
    density = stats.norm.pdf(x) * stats.norm.pdf(0.5 * x**2, 0, 1.01**0.5)
    known = np.cumsum(density) / density.sum()
    assert stats.kstest(z[:, 0], lambda at: np.interp(at, x, known)).statistic < 0.03
    assert stats.kstest(z[:, 7], stats.norm.cdf).statistic < 0.03
    assert chains.chances.mean() > 0.7


def test_a_first_look_is_exact_for_a_linear_model():
    z = first_look(Ridge(0), 8, 1500, np.random.default_rng(0))
    assert len(z) == 1500
    assert stats.kstest(z[:, 2] - z[:, 3], stats.norm(0, 2**0.5).cdf).pvalue > 0.01
    assert stats.kstest(z[:, 1], stats.norm(0, 101**-0.5).cdf).statistic < 0.06


@pytest.mark.parametrize("count", [2, 3, 4, 20])
def test_no_two_replicates_start_from_the_same_chain(count):
    rng, ridge = np.random.default_rng(1), Ridge(0.5)
    warm = hmc.next_stage(ridge, hmc.start(ridge, [np.empty((0, 8))] * count, rng), rng)
    starts = [hmc.share_of(warm, number, count).z for number in range(count)]
    chains = [{np.argwhere(warm.draws[..., 0] == x)[0, 0] for x in z[:, 0]} for z in starts]
    assert [len(z) for z in starts] == [hmc.CHAINS] * count
    assert sorted(x for own in chains for x in own) == list(range(len(warm.z)))


def test_a_step_that_is_far_too_long_diverges_and_the_verdict_counts_it():
    rng, ridge = np.random.default_rng(1), Ridge(0.5)
    here = ridge.at(hmc.start(ridge, [np.empty((0, 8))], rng).z)
    short, long = (move(ridge, here, np.eye(8), step, 10, rng) for step in (0.01, 5))
    assert (short.diverged.any(), long.diverged.all()) == (False, True)
    np.testing.assert_array_equal(long.here.z, here.z)
    assert [_divergences(x, 1000).grade for x in (10, 11, 51)] == ["ok", "note", "problem"]


def test_a_fit_that_is_stopped_while_it_samples_further_resumes_to_the_same_draws(sis, monkeypatch):
    def twice_more(self, problem, estimate, demand):
        if demand.extensions == 2 and stops.pop():
            raise KeyboardInterrupt
        return demand.extensions < 2

    stops, options = [False, True, False], {"method": "hmc", "effort": 0.1, "keep": 64, "jobs": 1}
    monkeypatch.setattr(Hmc, "wants_more", twice_more)
    for run in "ab":
        api.sample(sis, run, jobs=1)
    whole = api.fit("a", **options)
    with pytest.raises(KeyboardInterrupt):
        api.fit("b", **options)
    assert whole.equals(api.fit("b", **options))
    assert (whole.attrs["moves"], whole.attrs["divergences"]) == (3 * 512, 0)


def test_a_parabolic_ridge_is_straightened_with_its_gradient():
    ridge, rng = Ridge(0.5), np.random.default_rng(2)
    shear, points = shear_at(ridge, np.zeros(8)), rng.standard_normal((20, 8))
    expected = np.zeros_like(points)
    # The prior holds the ridge back by 1 part in 101.
    expected[:, 1] = 0.5 * points[:, 0] ** 2 * 100 / 101
    np.testing.assert_allclose(shear.offset(points), expected, atol=0.02)
    straight = Sheared(ridge, shear)
    for nudge, slope in zip(1e-5 * np.eye(8), straight.gradient(points).T, strict=True):
        rise = straight.at(points + nudge).log_density - straight.at(points - nudge).log_density
        np.testing.assert_allclose(slope, rise / 2e-5, rtol=1e-5, atol=1e-4)


def test_the_density_is_the_posterior_with_its_penalty_and_its_gradient(sis):
    write(
        sis.parent / "targets.csv",
        "indicator,population,year,estimate,n,ci_low,ci_high,lower,upper,likelihood\n"
        "prevalence,all,2000-2002,0.05,400,,,,,\nprevalence,all,2010,,,,,0.1,0.2,\n"
        "deaths,all,2005,900,,600,1350,,,yes\ninfections,all,1995,800,,0,1600,,,yes\n",
    )
    edit(sis, "seed = 0.01", "seed = { logit_normal = [0.01, 0.3] }")
    edit(sis, "mortality = 0.1", "mortality = { log_normal = [0.1, 0.1] }")
    problem = Problem(load_setting(sis))
    z = np.random.default_rng(0).standard_normal((24, 3)) * 0.3 - [0, 0.3, 0]
    found = (density := TargetDensity(problem)).at(z)
    assert 0 < found.inside.sum() < len(z)
    np.testing.assert_allclose(
        found.log_density[found.inside],
        problem.log_posterior(z)[found.inside] + 1.5 * np.log(2 * np.pi),
        atol=0.02,
    )
    for nudge, slope in zip(0.002 * np.eye(3), found.gradient.T, strict=True):
        expected = (density.at(z + nudge).log_density - density.at(z - nudge).log_density) / 0.004
        np.testing.assert_allclose(slope, expected, rtol=0.02, atol=0.1)


@pytest.mark.parametrize("start", ["lhs", "none"])
def test_hmc_recovers_a_posterior_that_a_limit_cuts_through(sis, start):
    edit(sis.parent / "targets.csv", "0.1,0.35", "0.1,0.2")
    edit(sis, 'method = "lhs"', f'method = "{start}"')
    api.sample(sis, "run", jobs=1)
    found = api.fit("run", method="hmc", replicates=2, keep=2000, jobs=1)
    beta = np.linspace(0.2, 0.4, 20_001)
    early, late = logistic(beta, 10), logistic(beta, 20)
    density = stats.binom.pmf(20, 400, early) * stats.binom.pmf(20, 100, late)
    density *= (early >= 0.03) & (early <= 0.08) & (late >= 0.1) & (late <= 0.2)
    known = np.cumsum(density) / density.sum()
    assert stats.kstest(found["beta"], lambda at: np.interp(at, beta, known)).statistic < 0.05
    assert found.attrs["converged"]


def test_run_takes_the_options_of_sample_and_fit_and_workers_change_no_draw(sis):
    options = ["--method", "hmc", "--method", "lhs", "--draws", "2k", "--keep", 64, "--effort", 0.1]
    assert "not a count" in refusal("run", sis, "--out", "a", "--keep", "many")
    assert not Path("a/samples").exists()
    assert "choose one" in refusal("run", sis, "--method", "top", "--method", "hmc")
    hivmod("run", sis, "--out", "b", *options)
    first = Path("b/posterior.parquet").read_bytes()
    Path("b/posterior.parquet").unlink()
    hivmod("fit", "b", jobs=2)
    assert Path("b/posterior.parquet").read_bytes() == first


def test_hmc_refuses_a_discrete_parameter(sis):
    edit(sis, "seed = 0.01", "seed = { discrete = [0.01, 0.02] }")
    assert "cannot fit a discrete" in refusal("run", sis, "--method", "hmc")
