"""The parameters (Tables S4-S7) and `[data]`."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from hivmod.engine.curves import Knots
from hivmod.engine.system import Parameters
from hivmod.models.data import Real, Section, Share, ShareCurve, Shares
from hivmod.models.parameters import Parameter, count, duration, positive, rate, ratio, share


class Testing(Section):
    """The probability of a test in a year; for women and men, until the `tested_*` parameters."""

    professional: ShareCurve
    women: ShareCurve
    men: ShareCurve


Steps = Annotated[tuple[tuple[Real, Share], ...], Field(min_length=1)]


class Eligibility(Section):
    cd4_above_500: Steps
    cd4_350_500: Steps
    cd4_200_349: Steps
    cd4_under_200: Steps


class CotonouData(Section):
    # When incoming sex workers' prevalence and three kinds of condom use rise from 0.
    trends_start: Real
    incoming_stages: Annotated[Shares, Field(min_length=5, max_length=5)]
    testing: Testing
    art_eligibility: Eligibility


def _dated(
    declare: Callable[..., Parameter], name: str, years: tuple[int, ...], meaning: str, *unit: str
) -> list[Parameter]:
    return [declare(f"{name}_{year}", f"{meaning}, {year}", *unit) for year in years]


def _growth(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, "per year", -1, 1)


_YEARLY, _ACTS = "partners a year", "acts per partnership"
_HSV2 = {
    "professional": "professional FSW",
    "women": "other women",
    "clients": "clients",
    "men": "other men",
}

PARAMETERS = (
    positive("population_1986", "People aged 15-59 in the first year", "people"),
    *_dated(_growth, "growth_rate", (1986, 1992, 2002), "Growth (ε) from its year"),
    rate("ageing_rate", "Ageing out (ν)"),
    rate("mortality_women", "Women's background mortality"),
    rate("mortality_men", "Men's background mortality"),
    share("frac_women", "Women, at the start and of entrants"),
    share("frac_fsw_professional", "Professional FSW, of women"),
    ratio("ratio_fsw_part_time", "Part-time per professional FSW"),
    share("frac_clients", "Clients, of men at the start"),
    *(
        share(f"frac_not_active_{sex}", f"Not yet active, of {sex} at the start")
        for sex in ("women", "men")
    ),
    *(
        share(f"frac_active_at_15_{sex}", f"Already active, of entering {sex}")
        for sex in ("women", "men")
    ),
    *(rate(f"debut_rate_{sex}", f"Sexual debut of {sex}") for sex in ("women", "men")),
    rate("exit_rate_fsw", "Leaving sex work"),
    rate("exit_rate_clients", "Ceasing to be a client"),
    share("frac_fsw_foreign", "Foreign, of FSW"),
    share("initial_prevalence_fsw", "Starting prevalence in professional FSW"),
    share("initial_prevalence_other", "Starting prevalence in other active people"),
    *_dated(
        share, "incoming_fsw_prevalence", (1993, 2015), "Prevalence in arriving professional FSW"
    ),
    Parameter(
        "balance_on_fsw",
        "Whose rate balances commercial sex: 1 FSW's, 0 clients'",
        "switch",
        high=1,
        choices=(0, 1),
    ),
    *_dated(
        count,
        "commercial_partners_professional",
        (1993, 1995, 2005),
        "A professional's clients",
        _YEARLY,
    ),
    count("commercial_partners_part_time", "A part-time FSW's clients", _YEARLY),
    *_dated(count, "commercial_partners_clients", (1998, 2002), "A client's sex workers", _YEARLY),
    count("noncommercial_partners_professional", "A professional's unpaid partners", _YEARLY),
    count("noncommercial_partners_part_time", "A part-time FSW's unpaid partners", _YEARLY),
    count("noncommercial_partners_clients", "A client's unpaid partners", _YEARLY),
    *_dated(
        count,
        "noncommercial_partners_women",
        (1998, 2008),
        "No effect: balancing replaces it",
        _YEARLY,
    ),
    *_dated(
        count, "noncommercial_partners_men", (1998, 2008), "A lower-risk man's partners", _YEARLY
    ),
    count("commercial_acts_professional", "Paid acts with a professional", _ACTS),
    count("commercial_acts_part_time", "Paid acts with a part-time FSW", _ACTS),
    *_dated(count, "noncommercial_acts_fsw", (2002, 2015), "Unpaid acts with an FSW", _ACTS),
    *_dated(count, "noncommercial_acts_general", (1998, 2011), "Acts with other women", _ACTS),
    *_dated(
        share,
        "condom_commercial_professional",
        (1985, 1993, 1998, 2002, 2008),
        "Condom use, paid, professional",
    ),
    *_dated(share, "condom_commercial_part_time", (2015,), "Condom use, paid, part-time"),
    *_dated(
        share, "condom_noncommercial_professional", (2002,), "Condom use, unpaid, professional"
    ),
    *_dated(share, "condom_noncommercial_part_time", (2015,), "Condom use, unpaid, part-time"),
    *_dated(share, "condom_noncommercial_general", (1998, 2011), "Condom use with other women"),
    share("condom_efficacy", "Cut in risk per act with a condom"),
    share("beta_male_to_female", "Risk per act, man to woman"),
    ratio("rr_female_to_male", "Men's relative risk"),
    ratio("rr_circumcision", "Relative risk if circumcised, as all men are"),
    *(
        ratio(f"rr_hsv2_{who}", f"Relative risk with HSV-2, {label}")
        for who, label in _HSV2.items()
    ),
    *(
        share(f"hsv2_prevalence_{who}", f"HSV-2 prevalence, {label}")
        for who, label in _HSV2.items()
    ),
    ratio("rr_primary", "Relative infectiousness in primary infection"),
    ratio("rr_aids", "Relative infectiousness at CD4<200, off ART"),
    duration("years_infection_to_death", "All stages, untreated"),
    duration("years_primary", "Primary infection"),
    duration("years_cd4_200_349", "CD4 200-349"),
    duration("years_cd4_below_200", "CD4<200"),
    rate("hiv_mortality_cd4_350_500", "HIV mortality at CD4 350-500"),
    rate("hiv_mortality_cd4_200_349", "HIV mortality at CD4 200-349"),
    positive("art_slowing_factor", "How much suppression slows progression and death", "ratio"),
    share("art_efficacy", "Cut in infectiousness if suppressed"),
    share("viral_suppression", "Suppressed, of those on ART"),
    *_dated(
        share,
        "viral_suppression_professional",
        (2015,),
        "The same in professional FSW, from its year",
    ),
    *_dated(share, "tested_women", (2006, 2008, 2012), "Women tested in a year"),
    *_dated(share, "tested_men", (2006, 2008, 2012), "Men tested in a year"),
    ratio("rr_testing_aids", "Relative testing at CD4<200"),
    rate("art_initiation_professional", "Starting ART, professional FSW (ρ)"),
    rate("art_initiation_other", "Starting ART, others"),
    ratio("art_ratio_men", "Men's relative starting and restarting of ART"),
    rate("art_dropout_professional", "Leaving ART, professional FSW (φ)"),
    rate("art_dropout_other", "Leaving ART, others"),
    rate("art_restart_professional", "Restarting ART, professional FSW (ι)"),
    rate("art_restart_other", "Restarting ART, others"),
)


def knots(p: Parameters, name: str) -> Knots:
    """The parameters `name_YEAR`, each dated by its name."""
    found = [x.name for x in PARAMETERS if x.name[:-4] == f"{name}_" and x.name[-4:].isdecimal()]
    return [(float(one[-4:]), getattr(p, one)) for one in found]
