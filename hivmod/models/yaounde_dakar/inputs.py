"""The parameters and `[data]`.

The cities' sources differ in three ways, each chosen in the data.
"""

from typing import Literal

from pydantic import Field

from hivmod.models.data import Amount, Positive, Real, Section, Share, ShareCurve, curves_in
from hivmod.models.parameters import (
    Parameter,
    count,
    date,
    duration,
    percentile,
    positive,
    rate,
    ratio,
    share,
)

KINDS = ("main", "casual")


class ByKind(Section):
    main: ShareCurve
    casual: ShareCurve

    def of(self, kind: str) -> ShareCurve:
        return self.main if kind == "main" else self.casual


class Condoms(Section):
    low: ByKind
    fsw: ByKind
    msm_male: ByKind
    msm_female: ByKind
    commercial: ShareCurve
    commercial_needs_reporting_factor: bool
    commercial_anal_ratio: Share


class ArtRates(Section):
    """ART starts at a rate that steps from period to period."""

    by: Literal["rates"]
    periods: tuple[Real, Real, Real, Real, Real, Real]
    suppression_rises: tuple[Real, Real]
    final_suppression: Share


class ArtCoverage(Section):
    """People start ART as fast as it takes to follow a given coverage."""

    by: Literal["coverage"]
    dates: tuple[Real, Real, Real]


class CityData(Section):
    group_sizes: Literal["entry_rates", "shares"]
    acts: Literal["yearly", "per_partnership"]
    # Of lower-risk people's yearly acts.
    main_share_of_acts: Share | None = None
    years_in_model: Positive
    growth_changes: Real
    early_risk_from: Real
    msm_acts_rise: tuple[Real, Real]
    largest_force: Amount
    art: ArtRates | ArtCoverage = Field(discriminator="by")
    condom_use: Condoms


def _each_kind(name: str, meaning: str, unit: str) -> list[Parameter]:
    declare = positive if unit == _PARTNERS else count
    return [declare(f"{name}_{kind}", f"{meaning}, {kind}", unit) for kind in KINDS]


_PARTNERS, _YEARLY, _EACH = "new partners a year", "acts a year", "acts per partnership"

_SHARED = (
    positive("initial_population", "Population in the first year", "people"),
    Parameter("growth_rate_before_2000", "Growth before it changes (G)", "per year", -1, 1),
    Parameter("growth_rate_from_2000", "Growth after it changes", "per year", -1, 1),
    rate("mortality_women", "Women's background mortality, without ageing out"),
    rate("mortality_men", "Men's background mortality, without ageing out"),
    duration("young_msm_years", "Time as a younger MSM (1/ζ)"),
    duration("fsw_years", "Time in sex work (1/γ)"),
    duration("client_years", "Time as a client (1/g)"),
    share("msm_entry_share", "MSM, of entering men (M)"),
    share("young_msm_inactive", "Younger MSM with no male partners (Z)"),
    share("seed_fsw", "Starting prevalence in FSW"),
    share("seed_clients", "Starting prevalence in clients"),
    share("seed_msm", "Starting prevalence in MSM"),
    share("beta_receptive_vaginal", "Risk per receptive vaginal act"),
    ratio("rr_insertive_vaginal", "Insertive over receptive vaginal risk"),
    ratio("rr_receptive_anal", "Receptive anal over receptive vaginal risk"),
    ratio("rr_insertive_anal", "Insertive anal over insertive vaginal risk"),
    positive("acute_months", "Acute stage (12/η)", "months"),
    ratio("rr_acute", "Relative infectiousness in the acute stage (ν)"),
    duration("untreated_years", "Survival with untreated chronic infection (1/δ)"),
    share("circumcised", "Circumcised, of men"),
    share("circumcision_efficacy", "Cut in a man's risk if circumcised"),
    share("condom_efficacy", "Cut in risk per act with a condom (ε)"),
    share("condom_reporting", "Actual over reported condom use"),
    ratio("early_risk", "Relative force of infection at the epidemic's start"),
    date("early_risk_end", "When the early extra risk has gone"),
    Parameter("suppressed_on_art", "Suppressed, of those on ART (α)", "proportion", 0, 1, True),
    ratio("rr_death_suppressed", "Relative HIV mortality if suppressed (φ)"),
    rate("art_dropout", "Rate of leaving ART (σ)"),
    count("fsw_clients", "Clients of a sex worker", "a year"),
    share("anal_share_commercial", "Anal, of commercial acts"),
    share("rr_anal_noncommercial", "Anal share of other acts, over the commercial one"),
    Parameter("fsw_casual_new_share", "New, of FSW's casual partners", "proportion", 0, 1, True),
    positive("msm_acts_rise", "Rise in acts between men", "ratio"),
    *_each_kind("women_partners", "Lower-risk women's partners", _PARTNERS),
    *_each_kind("men_partners", "Lower-risk men's partners", _PARTNERS),
    *_each_kind("fsw_partners", "Sex workers' unpaid partners", _PARTNERS),
    *_each_kind("msm_female_partners", "MSM's female partners", _PARTNERS),
    positive("msm_male_partners_main", "MSM's male partners, main", _PARTNERS),
    count("msm_male_acts_main", "Acts between men, main", "acts, counted as the data say"),
    *(percentile(f"condom_low_{kind}", f"lower-risk {kind} condom use") for kind in KINDS),
    *(percentile(f"condom_fsw_{kind}", f"FSW's {kind} condom use") for kind in KINDS),
    percentile("condom_commercial", "commercial condom use"),
    percentile("condom_msm_male", "condom use between men"),
    percentile("condom_msm_female", "MSM's condom use with women"),
)

_BY_CHOICE = {
    "entry_rates": (
        rate("fsw_entry_rate", "Lower-risk women's entry into sex work (κ)"),
        rate("client_entry_rate", "Lower-risk men's entry among clients (z)"),
    ),
    "shares": (
        share("fsw_share", "Share of women who are sex workers"),
        share("msm_share", "Share of men who are MSM"),
        positive("client_visits", "A client's visits to sex workers", "a year"),
    ),
    "yearly": (
        count("low_acts", "Lower-risk people's acts", _YEARLY),
        ratio("client_activity_rr", "Clients' partners and acts, over lower-risk men's"),
        *_each_kind("fsw_acts", "Sex workers' unpaid acts", _YEARLY),
        *_each_kind("msm_female_acts", "MSM's acts with women", _YEARLY),
        *(
            share(f"msm_female_anal_share_{k}", f"Anal, of MSM's {k} acts with women")
            for k in KINDS
        ),
        positive("msm_male_partners_casual", "MSM's male partners, casual", _PARTNERS),
        count("msm_male_acts_casual", "Acts between men, casual", _YEARLY),
    ),
    "per_partnership": (
        *_each_kind("low_acts", "Lower-risk couples' acts", _EACH),
        *_each_kind("client_partners", "Clients' unpaid partners", _PARTNERS),
        *(
            parameter
            for who, label in (
                ("client", "Clients'"),
                ("fsw", "FSW's"),
                ("msm_female", "MSM's heterosexual"),
            )
            for act in ("vaginal", "anal")
            for parameter in _each_kind(f"{who}_{act}_acts", f"{label} {act} acts", _EACH)
        ),
        *(
            count(
                f"msm_male_partners_casual_{age}", f"Casual male partners of {age} MSM", _PARTNERS
            )
            for age in ("young", "old")
        ),
        *(
            count(f"msm_male_acts_casual_{age}", f"Casual acts between men, {age} MSM", _EACH)
            for age in ("young", "old")
        ),
    ),
    "rates": (
        rate("art_base_rate", "Lower-risk women's ART initiation in the fourth period"),
        *(
            ratio(f"art_rr_{year}", f"Relative initiation in the period from {year}")
            for year in (1996, 2000, 2007, 2013)
        ),
        ratio("art_rr_2020", "Initiation in the last period, over the one before"),
        ratio("art_rr_men", "Relative initiation of lower-risk men and clients"),
        ratio("art_rr_fsw", "Relative initiation of FSW"),
        ratio("art_rr_msm", "Relative initiation of MSM"),
    ),
    "coverage": (
        share("art_coverage_2015", "ART coverage on the second date"),
        share("art_coverage_2030", "ART coverage on the third date"),
        share("fsw_suppressed", "Suppressed, of FSW with HIV, from the second date"),
    ),
}


def parameters(data: CityData) -> list[Parameter]:
    chosen = [
        x for choice in (data.group_sizes, data.acts, data.art.by) for x in _BY_CHOICE[choice]
    ]
    dates = {knot[0] for _, curve in curves_in(data) for knot in curve.root}
    plateau = [date("condom_plateau_year", "When condom use between men levels off")]
    return [*_SHARED, *chosen, *plateau * ("condom_plateau_year" in dates)]
