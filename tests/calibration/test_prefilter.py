"""Skipping draws that have next to no chance."""

from pathlib import Path

import numpy as np
import pandas as pd
from helpers import as_json, edit, hivmod, refusal, samples

from hivmod.calibration.problem import Problem
from hivmod.calibration.search.prefilter import Prefilter, learnt
from hivmod.calibration.search.screening import screen_block
from hivmod.inputs.settings import load_setting
from hivmod.verdict.computation import prefiltered


def test_it_learns_a_bound_on_a_product():
    def missed_at(unit):
        return np.where((unit[:, 0] + 0.5) * (unit[:, 1] + 0.5) < 0.5, np.inf, 2000)

    training, fresh = np.random.default_rng(0).random((2, 20_000, 5))
    kept = learnt(training, missed_at(training), [2000, 2010], np.full(5, 0.5)).keeps(fresh)
    assert kept[missed_at(fresh) > 2000].all()
    assert kept.mean() < 0.2


def test_with_too_few_survivors_it_skips_nothing():
    unit = np.random.default_rng(0).random((2000, 3))
    assert learnt(unit, np.where(unit[:, 0] < 0.1, np.inf, 0), [2000], np.ones(3)).keeps(unit).all()


def test_it_finds_the_same_draws_in_shards_and_the_verdict_says_so():
    options = "--draws", "20k", "--prefilter"
    hivmod("sample", "dakar", "--out", "plain", *options[:2])
    hivmod("sample", "dakar", "--out", "whole", *options)
    for shard in ("2/2", "1/2"):
        hivmod("sample", "dakar", "--out", "apart", *options, "--shard", shard)
    for run in ("whole", "apart"):
        pd.testing.assert_frame_equal(samples(run), samples("plain"))
    [check] = (x for x in as_json("fit", "apart")["checks"] if x["code"] == "prefilter")
    assert (check["grade"], check["values"]["accepted"]) == ("note", 0)
    assert check["values"]["skipped"] > 2000
    assert "--prefilter (was off)" in refusal("sample", "dakar", "--out", "plain", *options)


def test_the_audit_finds_a_prefilter_that_is_wrong(sis):
    problem = Problem(load_setting(sis))
    skipping_all = Prefilter(1995, np.ones(1), np.zeros(1, "f4"), 1.0)
    whole, audited = (screen_block(problem, 1, 0, 10_000, 10_000, x) for x in (None, skipping_all))
    assert list(audited.draws) == [x for x in whole.draws if x % 100 == 0]
    found = prefiltered(audited.summary["prefilter"], len(audited.draws))
    assert (found.grade, found.values["lost"]) == ("problem", 99 * len(audited.draws))


def test_it_is_only_for_hypercubes(sis):
    assert "does not go with" in refusal("sample", sis, "--method", "adaptive", "--prefilter")
    edit(sis, 'method = "lhs"', 'method = "adaptive"\nprefilter = true')
    assert "does not go with" in refusal("sample", sis)
    assert not Path("runs").exists()
