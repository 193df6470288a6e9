"""A finished run, reduced to the tables that the report shows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivmod.analysis.impacts import KEYS, quantiles
from hivmod.arrays import Floats
from hivmod.calibration.priors import JointPrior
from hivmod.findings import Finding
from hivmod.inputs.scenarios import baseline_of
from hivmod.inputs.settings import Setting
from hivmod.language import _
from hivmod.models.abilities import HasJointPrior, Reference
from hivmod.models.evidence import Target
from hivmod.models.outcomes import Outcome, outcomes
from hivmod.report.answers import Answer, Effect
from hivmod.report.outlook import Outlook
from hivmod.store.record import Record
from hivmod.store.yearly import KIND

_MOST_DRIVERS = 7


@dataclass(frozen=True)
class ScenarioResults:
    """Those of one scenario file."""

    name: str
    answers: list[Answer]
    impacts: pd.DataFrame
    # By scenario, population, indicator and year: median, low and high, less the comparator's.
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    # By impact and parameter.
    drivers: pd.DataFrame = field(default_factory=pd.DataFrame)
    # What its levers mean here, and where it does less than it says.
    levers: Sequence[str] = ()
    warnings: Sequence[Finding] = ()


class Driver(NamedTuple):
    meaning: str
    share: float
    # Whether a higher value takes the effect farther from 0.
    enlarges: bool


@dataclass(frozen=True)
class Economics:
    """What `cost` or `optimise` found."""

    terms: dict[str, Any]
    # By their files' stems.
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Results:
    setting: Setting
    record: Record
    posterior: pd.DataFrame
    # By kind and year: median, low and high.
    baseline: pd.DataFrame
    outlook: Outlook
    scenarios: list[ScenarioResults]
    # Worked out for the report if no scenario of the run gives attributable fractions.
    attribution: ScenarioResults | None
    life_table: pd.DataFrame | None
    # Another model's estimates, if the fit was made from them; and who is infected, beside them.
    reference: Reference | None
    infection_shares: pd.DataFrame
    # By command; None where the fit has changed since.
    economics: dict[str, Economics | None]
    language: str
    # The leading answers under the model's other assumptions, if it has any.
    alternatives: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def summary(self) -> dict[str, Any]:
        return self.record.fit.summary

    @cached_property
    def outcomes(self) -> dict[str, Outcome]:
        return outcomes(self.setting.served)

    @property
    def baseline_title(self) -> str:
        """Of what the baseline includes besides the fit; empty if nothing."""
        return baseline_of(self.setting).title

    def label(self, population: str) -> str:
        return _(self.setting.model.populations[population].label)

    @cached_property
    def answers(self) -> list[Answer]:
        return [x for scenario in self.scenarios for x in scenario.answers]

    @cached_property
    def leading(self) -> list[Answer]:
        """Those that both pages open with."""
        return list(self.outlook.leading)

    @property
    def lettered(self) -> list[tuple[str, Answer]]:
        return self.outlook.lettered

    def meaning(self, parameter: str) -> str:
        """Without the paper's symbol, or any formula that follows it."""
        found = next(x for x in self.setting.model.parameters if x.name == parameter)
        unit = f" ({_(found.unit)})" if found.unit == "years" else ""
        return re.sub(r" \([Α-ω][^)]*\)| = .*", "", _(found.meaning)) + unit

    def drivers_of(self, answer: Answer, effect: Effect) -> list[Driver]:
        table = next(x.drivers for x in self.scenarios if x.name == answer.file)
        if table.empty:
            return []
        impact = answer.impacts[
            (answer.impacts["outcome"] == effect.outcome.name)
            & (answer.impacts["population"] == answer.population)
        ]
        own = table[table["driver"]].merge(impact[[*KEYS, "median"]]).head(_MOST_DRIVERS)
        return [
            Driver(self.meaning(x.parameter), x.variance_share, x.prcc * x.median > 0)
            for x in own.itertuples()
        ]

    @cached_property
    def curves(self) -> dict[tuple[str, str, str], pd.DataFrame]:
        return dict(iter(self.baseline.groupby(KIND, observed=True, sort=False)))

    def modelled(self, target: Target) -> dict[str, float]:
        """The model's median, low and high, averaged over the target's years."""
        curve = self.curves[target.indicator, target.population, target.age]
        years = curve["year"].to_numpy()
        within = (target.first_year <= years) & (years <= target.last_year)
        return {x: _mean(curve[x].to_numpy()[within]) for x in ("median", "low", "high")}

    @cached_property
    def targets(self) -> pd.DataFrame:
        """Each target beside the model's value."""
        rows = []
        for x in sorted(
            self.setting.targets, key=lambda x: (x.indicator, x.population, x.age, x.last_year)
        ):
            given = {
                name: getattr(x, name)
                for name in ("estimate", "ci_low", "ci_high", "lower", "upper")
            }
            rows.append(
                {
                    "indicator": x.indicator,
                    "population": x.population,
                    "age": x.age,
                    "year": x.years,
                    "role": "fit" if x.fitted else "check",
                }
                | {name: np.nan if value is None else value for name, value in given.items()}
                | {f"model_{name}": value for name, value in self.modelled(x).items()}
                | {"source": x.source, "note": x.note}
            )
        return pd.DataFrame(rows)

    @cached_property
    def prior_quantiles(self) -> pd.DataFrame:
        """Where each draw lies in each free parameter's prior, from 0 to 1."""
        prior = JointPrior(self.setting.priors)
        unit = prior.to_unit(self.posterior[prior.names].to_numpy(), np.random.default_rng(0))
        return pd.DataFrame(unit, columns=prior.free)

    @property
    def weights(self) -> Floats:
        weights: Floats = self.posterior["weight"].to_numpy()
        return weights

    @cached_property
    def parameters(self) -> pd.DataFrame:
        model, priors = self.setting.model, self.setting.priors
        median, low, high = quantiles(
            self.posterior[list(priors)].to_numpy().T, self.weights, self.setting.results.interval
        )
        return pd.DataFrame(
            {
                "parameter": list(priors),
                "meaning": [x.meaning for x in model.parameters],
                "unit": [x.unit for x in model.parameters],
                "prior": [
                    "joint" if isinstance(model, HasJointPrior) and not x.fixed else str(x)
                    for x in priors.values()
                ],
                "median": median,
                "low": low,
                "high": high,
            }
        )


def _mean(values: Floats) -> float:
    """Over the years in which it is defined."""
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if len(defined) else np.nan
