"""The model's parameters, and the schema of its settings' `[data]`."""

from typing import Annotated

from pydantic import AfterValidator, Field

from hivmod.errors import unknown
from hivmod.models.country.natural_history import NaturalHistory
from hivmod.models.country.states import AGES, BANDS, CHRONIC, GROUPS, TYPICAL, name_of
from hivmod.models.country.trends import Steps
from hivmod.models.data import Amount, Curve, Positive, Section, Share, ShareCurve, Shares
from hivmod.models.parameters import Parameter, count, duration, percentile, rate, ratio, share
from hivmod.models.risk_groups.data import BySex
from hivmod.models.risk_groups.self_tests import whole

_ACTS = "acts a year"
# Testing and ART must have begun.
EARLIEST_DATA_END = 2008


def susceptibility_name(sex: str, age: int) -> str:
    return f"rr_{sex}_{AGES[age][0]}"


_OF_TRANSMISSION = (
    ratio("size_women_intermediate", "Intermediate-risk women for each lower-risk one"),
    ratio("size_fsw", "Sex workers for each lower-risk woman"),
    ratio("size_men_intermediate", "Intermediate-risk men for each lower-risk one"),
    ratio("size_clients", "Clients for each lower-risk man"),
    ratio("size_msm", "MSM for each lower-risk man"),
    rate("fsw_turnover", "Rate of leaving sex work"),
    rate("turnover", "Rate at which clients and the intermediate-risk become lower risk"),
    ratio("seed_women", "Women's odds of HIV in the first year, over the file's"),
    ratio("seed_men", "Men's odds of HIV in the first year, over the file's"),
    ratio("seed_intermediate", "Odds of HIV in the first year: intermediate over lower risk"),
    ratio("seed_fsw", "Odds of HIV in the first year: sex workers over lower-risk women"),
    ratio("seed_clients", "Odds of HIV in the first year: clients over lower-risk men"),
    ratio("seed_msm", "Odds of HIV in the first year: MSM over lower-risk men"),
    count("acts_main", "A woman's sex acts with main partners", _ACTS),
    count("acts_casual", "An intermediate-risk woman's acts with casual partners", _ACTS),
    count("acts_commercial", "A sex worker's acts with clients", _ACTS),
    count("acts_msm", "An MSM's acts with men", _ACTS),
    share("condoms_main", "Final condom use with main partners"),
    share("condoms_casual", "Final condom use with casual partners"),
    share("condoms_commercial", "Final condom use in sex work"),
    share("condoms_msm", "Final condom use between men"),
    duration("condom_years", "How long condom use takes to rise"),
    share("condom_efficacy", "Cut in risk per act with a condom"),
    count("beta_female_to_male", "Risk per act, woman to uncircumcised man", "per act"),
    ratio("rr_male_to_female", "Risk per act from man to woman, over woman to man"),
    ratio("rr_male_to_male", "Risk per act between men, over woman to man"),
    ratio("rr_acute", "Infectiousness in the acute stage"),
    ratio("rr_late", "Infectiousness at CD4<100"),
    *(
        ratio(
            susceptibility_name(sex, age),
            f"Risk of {sex} aged {AGES[age][0]}-{AGES[age][1]}, beyond what their activity gives",
        )
        for sex in ("women", "men")
        for age in BANDS
        if age != TYPICAL
    ),
    share("circumcision_efficacy", "Cut in a man's risk from women if circumcised"),
    percentile("circumcision_percentile", "the share circumcised"),
    share("prep_effectiveness", "Cut in risk on the PrEP that is already in use"),
    duration("years_acute", "Acute stage"),
)
_OF_CARE = (
    rate("testing_rate", "Testing of women with undiagnosed HIV, when its trend starts"),
    ratio("rr_testing_men", "Men's testing over women's, when its trend starts"),
    ratio("rr_testing_late", "Testing at CD4<200, for each stage lower"),
    ratio("rr_testing_uninfected", "Testing without HIV over that with, when its trend starts"),
    rate("art_start_rate", "ART initiation of diagnosed, eligible women, when its trend starts"),
    ratio("rr_art_start_men", "Men's ART initiation over women's, when its trend starts"),
    ratio("rr_art_start_late", "ART initiation at CD4<100"),
    share("rr_art_start_ineligible", "ART initiation above the CD4 threshold, as in pregnancy"),
    ratio("rr_care_fsw", "Sex workers' testing and ART initiation, over other women's"),
    ratio("rr_care_msm", "MSM's testing and ART initiation, over other men's"),
    rate("art_dropout_rate", "Rate of leaving ART, when its trend starts"),
    rate("cd4_recovery_rate", "Rate of gaining a CD4 stage while suppressed"),
)
_ON_ART = (
    ratio("mortality_on_art", "Odds that ART fails to avert an HIV death, before any trend"),
    share("rr_progression_unsuppressed", "Progression on ART if unsuppressed, over untreated"),
    percentile("suppression_percentile", "viral suppression on ART"),
)


def parameters_with(history: NaturalHistory) -> tuple[Parameter, ...]:
    """In the order of a stored posterior's columns. The walks' steps follow them."""
    return (
        *_OF_TRANSMISSION,
        *history.progression_parameters,
        *_OF_CARE,
        *history.mortality_parameters,
        *_ON_ART,
    )


TRENDS = {
    "contact": "Non-commercial sex between women and men",
    "commercial": "Sex work",
    "between_men": "Sex between men",
    "women_risk": "Women's risk per act, over men's",
    "youth_risk": "Risk at ages 15-24, over that of older people",
    "testing": "Testing with undiagnosed HIV",
    "testing_men": "Men's testing over women's",
    "testing_uninfected": "Testing without HIV over that with",
    "art_start": "ART initiation",
    "art_start_men": "Men's ART initiation over women's",
    "art_dropout": "Leaving ART",
    "mortality": "HIV mortality",
}


def _group_name(name: str) -> str:
    if name not in (names := list(map(name_of, GROUPS))):
        raise ValueError(unknown("risk group", name, names))
    return name


GroupName = Annotated[str, AfterValidator(_group_name)]
ByAge = Annotated[tuple[Positive, ...], Field(min_length=len(AGES), max_length=len(AGES))]
Recipients = Annotated[dict[GroupName, Share], AfterValidator(whole)]


def _all_trends(trends: dict[str, Steps]) -> dict[str, Steps]:
    if wrong := sorted(trends.keys() ^ TRENDS.keys()):
        raise ValueError(f"{', '.join(wrong)}: give exactly {', '.join(TRENDS)}")
    return trends


class Profiles(Section):
    """Each higher-risk group's size, relative to the typical age band's."""

    women_intermediate: ByAge
    fsw: ByAge
    men_intermediate: ByAge
    clients: ByAge
    msm: ByAge


_BY_AGE = Field(min_length=len(AGES), max_length=len(AGES))
_BY_STAGE = Field(min_length=len(CHRONIC), max_length=len(CHRONIC))


class Untreated(Section):
    """The course of untreated infection: a row for each age band, a column for each CD4 stage."""

    initial: Annotated[tuple[Annotated[Shares, _BY_STAGE], ...], _BY_AGE]
    # The last stage has no rate.
    progression: Annotated[tuple[tuple[Positive, Positive, Positive], ...], _BY_AGE]
    mortality: Annotated[tuple[Annotated[tuple[Amount, ...], _BY_STAGE], ...], _BY_AGE]


class Behaviour(Section):
    activity: BySex[ByAge]
    # A row for each age of woman: her preference for each age of man.
    age_mixing: Annotated[tuple[ByAge, ...], Field(min_length=len(AGES), max_length=len(AGES))]
    # By kind of partnership: how much each group takes part.
    main: dict[GroupName, Positive]
    casual: dict[GroupName, Positive]
    condoms_from: int


class SelfTests(Section):
    used: Share
    sensitivity: Share
    specificity: Share
    linkage: Share
    substitution: Share
    # Who ends up with the kits that are handed to each key population.
    fsw: Recipients
    msm: Recipients
    # Kits a year in the baseline, shared among all adults who are not on ART.
    in_use: Curve | None = None


class Closeness(Section):
    """Each is the sd of a log: of a total over the file's, and of its multiplier."""

    sd: Positive
    multiplier_sd: Positive


class Follow(Section):
    infections: Closeness | None = None
    deaths: Closeness | None = None


class ChildData(Section):
    """Multipliers on the file's own tables."""

    fertility: Positive = 1.0
    transmission: Positive = 1.0
    mortality_until_2005: Positive = 1.0
    mortality_from_2015: Positive = 1.0


class CountryData(Section):
    last_data_year: Annotated[int, Field(ge=EARLIEST_DATA_END, le=2100)]
    circumcised: ShareCurve
    suppression: BySex[ShareCurve]
    prep: dict[GroupName, ShareCurve] = Field(default_factory=dict)
    years_ahead: Annotated[int, Field(ge=0, le=50)] = 0
    art_swings: bool = False
    follow: Follow = Follow()
    trends: Annotated[dict[str, Steps], AfterValidator(_all_trends)]
    profiles: Profiles
    behaviour: Behaviour
    self_tests: SelfTests
    children: ChildData | None = None
    # Without it, the model has the earlier natural history, of fitted durations.
    natural_history: BySex[Untreated] | None = None
