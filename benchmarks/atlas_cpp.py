"""Building and feeding atlas.cpp. Its mixing weights are worked out here, which only favours it."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from hivmod.engine.schemes import STABILISED2, STABILISED3_LONG
from hivmod.engine.system import Parameters
from hivmod.models.atlas.demography import group_shares
from hivmod.models.atlas.states import GROUPS
from hivmod.models.risk_groups.groups import Age
from hivmod.models.risk_groups.mixing import pairings


def build(source, *flags):
    program = Path(tempfile.mkdtemp(), "atlas")
    subprocess.run(["g++", "-O3", "-march=native", *flags, str(source), "-o", program], check=True)
    return program


def _numbers(data, p):
    use, shares = data.condom_use, group_shares(data, p)
    general = (p.condom_percentile_15_24,) * 2 + (
        p.condom_percentile_25_49,
        p.condom_percentile_50_59,
    )

    def scaled(knots, factor):
        return [(date, factor * value) for date, value in knots]

    curves = {
        "condoms": [
            *(use.general.of(age).knots(p, general[age]) for age in Age),
            scaled(use.commercial.knots(p, p.condom_percentile_commercial), p.rr_condom_commercial),
            use.msm.knots(p, p.condom_percentile_msm),
        ],
        "testing": [
            scaled(ages.of(age).knots(p, p.testing_percentile), getattr(p, f"testing_scale_{sex}"))
            for sex, ages in data.testing
            for age in Age
        ],
        "suppression": [curve.knots(p, p.suppression_percentile) for _, curve in data.suppression],
        "inactive": [curve.knots(p) for _, curve in data.demography.not_yet_active],
    }
    return {
        **vars(p),
        **{f"{name}{i}": knots for name, found in curves.items() for i, knots in enumerate(found)},
        "rate_cap": data.rate_cap,
        "population": data.demography.population,
        "growth_rate": data.demography.growth_rate,
        "shares": [shares[group] for group in GROUPS],
        "pairings": [
            [GROUPS.index(x.group), GROUPS.index(x.partner), x.kind.value - 1, *np.ravel(x.weight)]
            for x in pairings(data, p, shares)
        ],
    }


def run(program, setting, draws, same_scheme=False):
    """Milliseconds a run, and (draw, [people with HIV, on ART]) at the start of 2021."""
    data = setting.model.data
    given = {
        "draws": len(draws),
        "age_shares": data.demography.age_shares,
        "early": STABILISED3_LONG.fractions,
        "late": STABILISED2.fractions,
    }
    for i, draw in enumerate(draws):
        p = Parameters(**dict(zip(setting.priors, draw.tolist(), strict=True)))
        given |= {f"{i}.{name}": value for name, value in _numbers(data, p).items()}
    text = "".join(
        f"{name} {np.size(x)} {' '.join(map(str, np.ravel(x)))}\n" for name, x in given.items()
    )
    out = subprocess.run(
        [program, *["same"] * same_scheme], input=text, text=True, capture_output=True, check=True
    )
    milliseconds, *ends = map(float, out.stdout.split())
    return milliseconds, np.reshape(ends, (-1, 2))
