"""A finished run, reduced to the tables that the report shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hivmod.analysis.impacts import quantiles
from hivmod.arrays import Floats
from hivmod.calibration.priors import JointPrior
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasJointPrior, Reference
from hivmod.models.outcomes import Outcome, outcomes

KIND = ["indicator", "population", "age"]


@dataclass(frozen=True)
class ScenarioResults:
    """Those of one scenario file."""

    name: str
    title: str
    # Each scenario's swept values, in words.
    variants: dict[str, str]
    impacts: pd.DataFrame
    # By scenario, kind and year: median, low and high. Includes a comparator that is not the
    # baseline.
    yearly: pd.DataFrame
    # By impact and parameter.
    drivers: pd.DataFrame
    # What its levers mean here, and where it does less than it says.
    remarks: Sequence[str] = ()

    @property
    def headline(self) -> pd.DataFrame:
        """The first population's impacts, as ratios if there are any."""
        first = self.impacts[self.impacts["population"] == self.impacts["population"].iloc[0]]
        ratios = first[first["unit"] != "number"]
        return ratios if len(ratios) else first


@dataclass(frozen=True)
class Economics:
    """What `cost` or `optimise` found."""

    terms: dict[str, Any]
    # By their files' stems.
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Results:
    setting: Setting
    record: dict[str, Any]
    posterior: pd.DataFrame
    # By kind and year: median, low and high.
    baseline: pd.DataFrame
    scenarios: list[ScenarioResults]
    # Worked out for the report if no scenario of the run gives attributable fractions.
    attribution: ScenarioResults | None
    life_table: pd.DataFrame | None
    # Another model's estimates, if the fit was made from them; and who is infected, beside them.
    reference: Reference | None
    infection_shares: pd.DataFrame
    # By command; None where the fit has changed since.
    economics: dict[str, Economics | None]

    @property
    def summary(self) -> dict[str, Any]:
        found: dict[str, Any] = self.record["stages"]["fit"]["summary"]
        return found

    @cached_property
    def outcomes(self) -> dict[str, Outcome]:
        return outcomes(self.setting.served)

    def label(self, population: str) -> str:
        return self.setting.model.populations[population].label

    @cached_property
    def curves(self) -> dict[tuple[str, str, str], pd.DataFrame]:
        return dict(iter(self.baseline.groupby(KIND, observed=True, sort=False)))

    @cached_property
    def targets(self) -> pd.DataFrame:
        """Each target beside the model's value, averaged over the target's years."""
        rows = []
        for x in sorted(
            self.setting.targets, key=lambda x: (x.indicator, x.population, x.age, x.last_year)
        ):
            curve = self.curves[x.indicator, x.population, x.age]
            modelled = curve[curve["year"].between(x.first_year, x.last_year)][
                ["median", "low", "high"]
            ].mean()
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
                | {f"model_{name}": value for name, value in modelled.items()}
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
