"""`sample` and `fit`, mostly on the example model, whose posterior a quadrature gives."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import as_json, edit, hivmod, logistic, refusal, samples, write
from scipy import stats
from screening import loosened

import hivmod as api
from hivmod.calibration.likelihood import Likelihood
from hivmod.calibration.posterior.estimates import Asked, Screened, top
from hivmod.calibration.priors import JointPrior
from hivmod.calibration.problem import Problem
from hivmod.calibration.search.screening import hypercube, screen
from hivmod.inputs.priors import parse_prior
from hivmod.inputs.settings import load_setting
from hivmod.inputs.solvers import Purpose
from hivmod.models.evidence import Term
from hivmod.models.parameters import rate

BETA = np.linspace(0.1, 0.5, 200_001)[1:]
EARLY, LATE = logistic(BETA, 10), logistic(BETA, 20)
PASSES = (EARLY >= 0.03) & (EARLY <= 0.08) & (LATE >= 0.1) & (LATE <= 0.35)
LIKELIHOOD = PASSES * stats.binom.pmf(20, 400, EARLY) * stats.binom.pmf(20, 100, LATE)
MEAN = np.average(BETA, weights=LIKELIHOOD)
SD = np.sqrt(np.average((BETA - MEAN) ** 2, weights=LIKELIHOOD))


@pytest.mark.parametrize("dimension", [0, 1, 7])
def test_the_hypercube_is_scipys(dimension):
    theirs = stats.qmc.LatinHypercube(dimension, rng=np.random.default_rng(3)).random(50)
    assert np.array_equal(hypercube(dimension, 50, np.random.default_rng(3)), theirs)


def test_the_hypercube_finds_the_passing_share_and_scores_each_draw(sis):
    found = api.sample(sis, "run", jobs=1)
    assert list(found) == ["draw", "log_likelihood", "size", "seed", "beta", "mortality"]
    assert len(found) / 20_000 == pytest.approx(PASSES.mean(), abs=2e-4)
    expected = stats.binom.logpmf(20, 400, logistic(found["beta"], 10)) + stats.binom.logpmf(
        20, 100, logistic(found["beta"], 20)
    )
    np.testing.assert_allclose(found["log_likelihood"], expected, atol=1e-6)
    pd.testing.assert_frame_equal(found, samples("run"))


@pytest.mark.parametrize("method", ["resample", "smc", "imis", "laplace"])
def test_each_method_recovers_the_posterior_and_the_evidence(sis, method):
    api.sample(sis, "run", jobs=1)
    posterior = api.fit("run", method=method, keep=2000, jobs=1)
    assert posterior["weight"].sum() == pytest.approx(1)
    mean = posterior["weight"] @ posterior["beta"]
    assert mean == pytest.approx(MEAN, abs=0.1 * SD)
    assert np.sqrt(posterior["weight"] @ (posterior["beta"] - mean) ** 2) == pytest.approx(
        SD, rel=0.07
    )
    assert posterior.attrs["log_evidence"] == pytest.approx(np.log(LIKELIHOOD.mean()), abs=0.07)
    assert posterior.attrs["converged"]
    assert posterior["beta"].between(*BETA[PASSES][[0, -1]]).all()


def test_top_keeps_the_best(fitted):
    summary = as_json("fit", fitted, "--method", "top", "--keep", "100")
    assert (summary["distinct_draws"], summary["kind"]) == (100, "best fits")
    posterior = pd.read_parquet(fitted / "posterior.parquet")
    assert set(posterior["draw"]) == set(samples(fitted).nlargest(100, "log_likelihood")["draw"])
    assert (posterior["weight"] == 0.01).all()


def test_a_collapsed_resample_is_flagged_everywhere(sis):
    edit(sis.parent / "targets.csv", "0.05,400,", "0.05,4e9,")
    hivmod("sample", sis, "--out", "run")
    result = hivmod("fit", "run")
    assert "effective sample size is only" in result.stderr
    assert "NOT CONVERGED" in result.stdout
    assert (
        json.loads(Path("run/run.json").read_text())["stages"]["fit"]["summary"]["converged"]
        is False
    )
    hivmod("report", "run")
    assert "Do not rely on these results" in Path("run/brief.html").read_text(encoding="utf-8")


def test_smc_moves_a_discrete_parameter_to_its_posterior_odds(sis):
    edit(sis, "mortality = 0.1", "mortality = { discrete = [0.1, 0.25], weights = [1, 3] }")
    api.sample(sis, "run", jobs=1)
    posterior = api.fit("run", method="smc", keep=2000, jobs=1)
    early, late = (
        logistic(BETA + 1e-9, 10, mortality=0.25),
        logistic(BETA + 1e-9, 20, mortality=0.25),
    )
    passes = (early >= 0.03) & (early <= 0.08) & (late >= 0.1) & (late <= 0.35)
    other = 3 * (passes * stats.binom.pmf(20, 400, early) * stats.binom.pmf(20, 100, late)).mean()
    assert set(posterior["mortality"]) == {0.1, 0.25}
    assert (posterior["mortality"] == 0.25).mean() == pytest.approx(
        other / (other + LIKELIHOOD.mean()), abs=0.05
    )


def test_a_posterior_loads_into_arviz(fitted):
    arviz = pytest.importorskip("arviz", reason="needs the extra [arviz]")
    api.fit(fitted, method="smc", keep=400, jobs=1)
    data = api.to_arviz(fitted)
    assert data.posterior["beta"].shape == (4, 100)
    assert float(arviz.rhat(data)["beta"]) < 1.05


def test_draws_that_pass_only_through_numerical_error_are_refused(sis):
    # With fast growth the search's step falls short of the truth, so it passes too large a β.
    edit(sis, "[0.1, 0.5]", "[7.9, 8.1]")
    edit(sis, "seed = 0.01", "seed = 1e-5")
    limit = logistic(8.0, 1, seed=1e-5)
    write(
        sis.parent / "targets.csv",
        f"indicator,population,year,lower,upper\nprevalence,all,1991,0,{limit:.17g}\n",
    )
    problem = Problem(load_setting(sis))
    assert len(problem.passing(np.array([[1e5, 1e-5, 8.02, 0.1]]))[0]) == 1
    assert api.sample(sis, "run", draws=2000, jobs=1)["beta"].max() == pytest.approx(8, abs=0.002)


def test_early_exit_finds_the_first_missed_target_of_a_full_run():
    problem = Problem(load_setting("yaounde"))
    draws = problem.prior.from_unit(hypercube(problem.dimension, 3000, np.random.default_rng(1)))
    draws = draws[~problem.broken(problem.run(draws)[1])]
    _, values = problem.run(draws)
    inside = problem.inside(values)
    first = inside.argmin(axis=0)
    stopped = ~inside.all(axis=0) & np.isfinite(values[first, np.arange(len(draws))])
    fits, _ = screen(problem, draws, Purpose.SEARCH)
    passed, rejections = fits.draws, fits.summary["rejections"]
    counted = {
        int(key): entry[0] + entry[1] for key, entry in rejections.items() if key.isdecimal()
    }
    assert counted == pd.Series(problem.owner[first[stopped]]).value_counts().to_dict()
    assert passed.tolist() == np.flatnonzero(inside.all(axis=0)).tolist()


def test_on_dakar_the_adaptive_search_agrees_with_plain_rejection():
    plain = api.sample("dakar", "plain", draws="100k", jobs=1)
    found = api.sample("dakar", "adaptive", fits=1500, islands=3, jobs=1)
    assert api.fit("adaptive", keep=50, jobs=1).attrs["search"]["passing_share"] == pytest.approx(
        len(plain) / 1e5, rel=0.2
    )
    free = [name for name in plain.columns[2:] if plain[name].nunique() > 1]
    assert len(found) == 1500
    assert max(stats.ks_2samp(plain[name], found[name]).statistic for name in free) < 0.1


@pytest.mark.slow
def test_intervals_cover_the_truth_of_simulated_dakar_data():
    from recovery import repeat

    covered = repeat(seed=0, particles=100)["parameters"]
    assert 0.77 < covered.mean() < 1  # Within three standard errors of 0.9, and not all.


@pytest.mark.parametrize("method", ["lhs", "adaptive"])
def test_conflicting_targets_are_named_with_their_gaps(sis, method):
    edit(sis.parent / "targets.csv", "0.2,100,0.1,0.35", "0.7,100,0.6,0.8")
    message = refusal("sample", sis, "--method", method, code=3)
    assert "prevalence all 2000 (row 2; 0.03 to 0.08)" in message
    assert "prevalence all 2010 (row 3; 0.6 to 0.8)" in message
    assert ("too high; nearest" if method == "lhs" else "too low by") in message
    assert refusal("fit", "runs/town", code=3).count("prevalence all") == 2


def test_a_single_shard_may_be_empty(sis):
    edit(sis.parent / "targets.csv", "0.2,100,0.1,0.35", "0.7,100,0.6,0.8")
    assert as_json("sample", sis, "--shard", "1/2")["fits"] == 0
    assert len(samples("runs/town").columns) == 6


@pytest.mark.parametrize(
    ("written", "known"),
    [
        ({"uniform": [1, 3]}, stats.uniform(1, 2)),
        ({"log_uniform": [0.1, 10]}, stats.loguniform(0.1, 10)),
        ({"triangular": [2, 10, 20]}, stats.triang(8 / 18, 2, 18)),
        ({"beta": [2, 5], "range": [1, 3]}, stats.beta(2, 5, 1, 2)),
        ({"normal": [1, 2], "range": [0, 4]}, stats.truncnorm(-0.5, 1.5, 1, 2)),
        ({"log_normal": [3, 0.5]}, stats.lognorm(0.5, scale=3)),
        ({"logit_normal": [0.2, 0.5]}, stats.johnsonsb(np.log(4) / 0.5, 1 / 0.5)),
    ],
)
def test_priors_have_their_distributions(written, known):
    prior, unit = (
        JointPrior({"x": parse_prior(rate("x", ""), written, "")}),
        np.linspace(0.01, 0.99, 25)[:, None],
    )
    np.testing.assert_allclose(prior.from_unit(unit), known.ppf(unit))
    np.testing.assert_allclose(prior.to_unit(prior.from_unit(unit), None), unit)


def test_the_likelihoods_terms_and_residuals():
    likelihood = Likelihood(
        [
            Term("binomial", 0.3, 50),
            Term("binomial", 0, 20),
            Term("normal", 100, 5),
            Term("log_normal", 200, 0.2),
        ]
    )
    modelled = np.array([[0.25, 0.3], [0.1, 0], [108, 100], [150, 200]])
    expected = [
        stats.binom.logpmf(15, 50, 0.25),
        stats.binom.logpmf(0, 20, 0.1),
        stats.norm.logpdf(100, 108, 5),
        stats.lognorm.logpdf(200, 0.2, scale=150),
    ]
    np.testing.assert_allclose(likelihood.terms(modelled)[:, 0], expected)
    here, best = likelihood.total(modelled)
    assert best - here == pytest.approx((likelihood.residuals(modelled)[:, 0] ** 2).sum() / 2)
    assert (likelihood.terms(np.array([[1.1], [-0.1], [np.nan], [-1]])) == -np.inf).all()


def test_rare_fits_are_told_from_none(sis):
    edit(sis.parent / "targets.csv", "0.2,100,0.1,0.35", "0.2,100,0.2,0.2001")
    assert "use --method adaptive" in refusal("sample", sis, "--draws", 20, code=3)


def test_the_best_fits_hold_no_copies(sis):
    problem = Problem(load_setting(sis))
    parameters = problem.prior.from_unit(np.array([[0.1], [0.2], [0.2], [0.3], [0.4]]))
    screened = Screened(np.arange(5), parameters, np.array([1.0, 9, 9, 5, 0]), 0.0)
    assert top(problem, screened, Asked(3)).draws.tolist() == [1, 3, 0]
    assert len(top(problem, screened, Asked(None)).draws) == 5


@pytest.mark.parametrize("name", ["cote-divoire", "mali", "senegal"])
@pytest.mark.slow
def test_screening_passes_the_draws_that_the_fine_step_passes(name):
    problem = loosened(Problem(load_setting(name)), factor=3, until=1996)
    draws = problem.prior.from_unit(hypercube(problem.dimension, 4000, np.random.default_rng(1)))
    quick, fine = (screen(problem, draws, step)[0] for step in (Purpose.SEARCH, Purpose.CHECK))
    assert quick.summary["rerun"] > 1000
    assert len(fine.draws) > 50
    assert quick.draws.tolist() == fine.draws.tolist()


def test_a_draw_that_the_searchs_step_puts_just_outside_a_limit_is_kept(sis):
    edit(sis, "[0.1, 0.5]", "[5.9, 6.1]")
    edit(sis, "seed = 0.01", "seed = 1e-5")
    limit = logistic(6.0, 1, seed=1e-5)
    write(
        sis.parent / "targets.csv",
        f"indicator,population,year,lower\nprevalence,all,1991,{limit:.17g}\n",
    )
    problem = Problem(load_setting(sis))
    assert len(problem.passing(np.array([[1e5, 1e-5, 6.002, 0.1]]))[0]) == 0
    assert api.sample(sis, "run", draws=10_000, jobs=1)["beta"].min() == pytest.approx(6, abs=5e-4)
