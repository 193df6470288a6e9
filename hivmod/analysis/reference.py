"""A fit beside another model's estimates: how far apart they are, and whom each has infected."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from hivmod.analysis.impacts import quantiles
from hivmod.arrays import Floats
from hivmod.models.abilities import Reference
from hivmod.models.indicators import Measure

# Before these years the reference rests on little, or the figure is too small to compare.
FIRST_YEAR, FIRST_ART_YEAR, FIRST_CHILD_YEAR = 2000, 2010, 2005
GROUPS = ("fsw", "clients", "msm")


def beside(reference: Mapping[Measure, float], baseline: pd.DataFrame) -> pd.DataFrame:
    """The baseline's median, low and high, with the `reference` wherever it has the same figure."""
    theirs = pd.DataFrame(list(reference)).assign(reference=list(reference.values()))
    return baseline.merge(theirs, on=list(Measure._fields))


def errors(both: pd.DataFrame, years: range) -> pd.DataFrame:
    """By indicator, over populations and years: the median's relative error, and the share of the
    reference's figures that lie inside the interval."""
    first = np.where(both["indicator"] == "on_art", FIRST_ART_YEAR, FIRST_YEAR)
    rows = both[both["year"].isin(years) & (both["year"] >= first) & (both["reference"] > 0)]
    rows = rows.assign(
        error=(rows["median"] / rows["reference"] - 1).abs(),
        inside=rows["reference"].between(rows["low"], rows["high"]),
    )
    return rows.groupby("indicator", sort=False, as_index=False).agg(
        first_year=("year", "min"),
        last_year=("year", "max"),
        median_error=("error", "median"),
        largest_error=("error", "max"),
        inside=("inside", "mean"),
    )


def infection_shares(
    reference: Reference, baseline: Path, age: str, weights: Floats, interval: float
) -> pd.DataFrame:
    """Of all new infections in the reference's year, draw by draw, beside its own share."""
    wanted = [
        ("indicator", "=", "infections"),
        ("age", "=", age),
        ("year", "=", reference.shares_year),
    ]
    rows = pd.read_parquet(baseline, columns=["population", "value"], filters=wanted)
    counts = {who: x["value"].to_numpy() for who, x in rows.groupby("population", observed=True)}
    groups = [who for who in GROUPS if who in counts]
    shares = np.array([counts[who] / counts["all"] for who in groups]).reshape(-1, len(weights))
    median, low, high = quantiles(shares, weights, interval)
    theirs = [reference.shares.get(who, np.nan) for who in groups]
    return pd.DataFrame(
        {"population": groups, "year": reference.shares_year, "median": median}
        | {"low": low, "high": high, "reference": theirs}
    )
