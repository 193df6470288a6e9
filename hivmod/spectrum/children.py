"""A Spectrum file's inputs on mothers and children. Yearly arrays have a row for each year."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np

from hivmod.arrays import Floats
from hivmod.errors import InputError
from hivmod.reading.files import InputFile
from hivmod.spectrum.archive import Sheet, sheet_of
from hivmod.spectrum.estimates import Estimates, as_projected, read_estimates

CHILDHOOD = slice(0, 15)


class Regimen(IntEnum):
    NEVIRAPINE = 0
    DUAL = 1
    OPTION_A = 2
    OPTION_B = 3
    ART_BEFORE = 4
    ART_DURING = 5
    ART_LATE = 6


@dataclass(frozen=True, eq=False)
class Fertility:
    # (year, five-year age group from 15): births a woman; and those of untreated women with HIV,
    # and of women on ART, over the uninfected's.
    rates: Floats
    untreated: Floats
    on_art: Floats
    # Untreated women's fertility in each of seven CD4 stages, and (year, stage) their number.
    by_stage: Floats
    stages: Floats


@dataclass(frozen=True, eq=False)
class Prevention:
    # Births to women with HIV.
    need: Floats
    # (year, regimen): the share of them covered, and of those the share retained at delivery.
    coverage: Floats
    retained: Floats
    # (year, 2): monthly drop-out before and after the child is 12 months old.
    dropout: Floats
    # (year, off ART or on it, two-month step): the share of mothers who breastfeed.
    feeding: Floats
    # Rows: CD4 under 200, 200-350, over 350; infected in pregnancy or after; then the regimens.
    # Columns: at birth; a month, under CD4 350; a month, over 350.
    risks: Floats


@dataclass(frozen=True, eq=False)
class Survival:
    """Yearly risks. There are seven CD4 classes, of which the first is unused from age 5."""

    initial: Floats
    # (ages 0-2, 3-4 or 5-14; class) and (those ages; time of infection; class)
    progression: Floats
    untreated: Floats
    # (first or second half-year on ART, or later; ages 0, 1-2, 3-4, 5-9 or 10-14; class)
    on_art: Floats
    # (year; under 5 or older; first year on ART or later)
    trend: Floats
    # By year: the factor that cotrimoxazole puts on untreated mortality; the rate of leaving ART.
    cotrimoxazole: Floats
    dropout: Floats


@dataclass(frozen=True, eq=False)
class ChildInputs:
    file: Estimates
    fertility: Fertility
    prevention: Prevention
    survival: Survival


class _Blocks:
    """Spectrum leaves unused cells of these blocks empty."""

    def __init__(self, dp: Sheet, years: range) -> None:
        self.dp, self._years = dp, years

    def table(self, tag: str, rows: Iterable[int], count: int, first: int = 0) -> Floats:
        if not self.dp.has(tag):
            raise InputError(f"{self.dp.name}: has no <{tag}>, which the model of children needs.")
        return self.dp.numbers(tag, rows, count, first, blank="0")

    def yearly(self, tag: str, rows: Iterable[int], first: int = 0) -> Floats:
        return self.table(tag, rows, len(self._years), first).T


def ratio(amount: Floats, whole: Floats) -> Floats:
    """0 where there is nothing of either."""
    return amount / np.maximum(whole, 1e-9)


@lru_cache(maxsize=2)
def read_children(spectrum: InputFile) -> ChildInputs:
    """Raises InputError if the file lacks something that children need."""
    file = as_projected(read_estimates(spectrum))
    blocks = _Blocks(sheet_of(spectrum, ".dp"), file.years)
    found = ChildInputs(file, _fertility(blocks), _prevention(blocks), _survival(blocks))
    if not (file.infections[..., CHILDHOOD].any() and found.prevention.need.any()):
        raise InputError(f"{file.name}: holds no infections in children.")
    return found


def _fertility(blocks: _Blocks) -> Fertility:
    shares = blocks.yearly("ASFR MV", range(3, 10))
    local = blocks.table("FRRbyLocation MV", [2], 1)[0, 0]
    return Fertility(
        rates=ratio(shares, 5 * shares.sum(axis=1, keepdims=True)) * blocks.yearly("TFR MV", [2]),
        untreated=local * blocks.yearly("HIVTFR MV4", range(2, 9)),
        on_art=local * blocks.table("RatioWomenOnART MV2", [2], 7),
        by_stage=blocks.table("FertCD4Discount MV", [2], 7, first=1)[0],
        stages=blocks.yearly("CD4Distribution15_49 MV2", range(19, 26)),
    )


def _prevention(blocks: _Blocks) -> Prevention:
    # Its values start a column later than other blocks'. The older one has one rate of drop-out.
    tag = blocks.dp.either("ARVRegimen MV3", "ARVRegimen MV2")
    counts, percentages = (blocks.yearly(tag, range(x, x + 14, 2), first=1) for x in (3, 4))
    need, counted = blocks.yearly("ChildNeedPMTCT MV", [2]), counts.sum(axis=1, keepdims=True)
    moved = "DP_TGX_PatientsReallocated_MV"
    served = np.clip(counted + (blocks.yearly(moved, [2]) if blocks.dp.has(moved) else 0), 0, need)
    by_count = ratio(counts, counted) * ratio(served, need)
    retained = np.ones_like(counts)
    on_art = [Regimen.ART_BEFORE, Regimen.ART_DURING]
    retained[:, on_art] = blocks.yearly("PercentARTDelivery MV", [2, 3]) / 100
    weaned = blocks.yearly("InfantFeedingOptions MV", range(2, 38)).reshape(-1, 2, 18) / 100
    return Prevention(
        need=need[:, 0],
        coverage=np.where(counted > 0, by_count, percentages / 100),
        retained=retained,
        dropout=blocks.yearly(tag, [26, 27 if tag.endswith("3") else 26], first=1) / 100,
        feeding=1 - weaned,
        risks=blocks.table("TransEffAssump MV", range(2, 13), 3) / 100,
    )


def _survival(blocks: _Blocks) -> Survival:
    on_art = [
        blocks.table(f"ChildMortByCD4WithART{tag}", [row], 35).reshape(5, 7)
        for tag, row in (("0to6 MV2", 2), ("7to12 MV", 3), ("GT12 MV", 3))
    ]
    in_need, protected = blocks.yearly("ChildARTCalc MV2", [3, 6]).T
    effect = blocks.table("EffectTreatChild MV", [3], 5).mean()
    trend = np.ones((len(in_need), 4))
    if blocks.dp.has(tag := "ChildMortalityRates MV2"):
        trend = blocks.yearly(tag, range(2, 6))
    return Survival(
        initial=blocks.table("ChildDistNewInfectionsCD4 MV", [2], 7)[0] / 100,
        progression=blocks.table("ChildAnnRateProgressLowerCD4 MV2", [3], 18).reshape(3, 6),
        untreated=blocks.table("ChildMortByCD4NoART MV2", range(2, 14), 7).reshape(3, 4, 7),
        on_art=np.array(on_art),
        trend=trend.reshape(-1, 2, 2),
        cotrimoxazole=1 - effect * np.clip(ratio(protected, in_need), 0, 1),
        dropout=blocks.yearly("PercLostFollowupChild MV", [2])[:, 0] / 100,
    )
