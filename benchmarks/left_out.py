"""How often surveys that were left out of a fit lie inside their 90% predictive intervals.

    python benchmarks/left_out.py [SETTING]...

Every second survey is left out, its limits too, and then every other one.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import ATLAS

import hivmod
from hivmod.calibration.problem import Problem
from hivmod.inputs.settings import load_setting
from hivmod.stages.init.draft import targets_csv
from hivmod.verdict.estimates import tails_of
from hivmod.verdict.fitted import Fitted


def left_out(name, half, scratch):
    setting = load_setting(name)
    surveys = [x for x in setting.targets if x.term][half::2]
    rows = [replace(x, fitted=False) if x in surveys else x for x in setting.targets]
    (table := scratch / f"{name}-{half}.csv").write_bytes(targets_csv(rows))
    hivmod.sample(name, run := table.with_suffix(""), targets=table)
    posterior = hivmod.fit(run, method="smc", survey_error=True)
    whole = Problem(setting)
    values = whole.fine_values(posterior[whole.prior.names].to_numpy())
    by_measure = dict(zip(whole.readout.measures, values, strict=True))
    fit = Fitted(load_setting(name, table), posterior.attrs, posterior, by_measure)
    print(name, half, "R-hat", posterior.attrs["r_hat_parameters"], flush=True)
    for x in surveys:
        tails = tails_of(x.term, x.estimate, fit.modelled(x), fit.extra_variance(x))
        yield name, x.indicator, (np.array(tails) @ fit.weights).min() >= 0.05


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        found = pd.DataFrame(
            [
                row
                for setting in sys.argv[1:] or ATLAS
                for which in range(2)
                for row in left_out(setting, which, Path(folder))
            ],
            columns=["setting", "indicator", "inside"],
        )
    for column in ("setting", "indicator"):
        print(found.groupby(column)["inside"].agg(["sum", "count"]), end="\n\n")
    print(f"{found['inside'].sum()} of {len(found)} inside: {found['inside'].mean():.1%}")
