"""The model's parameters (Tables S1a-e) and the schema of its settings' `[data]`."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from hivmod.models.data import Amount, Positive, Real, Section, Share, ShareCurve
from hivmod.models.parameters import count, date, percentile, ratio, share
from hivmod.models.risk_groups.data import SHARED_PARAMETERS, ByBand, BySex, NationalData
from hivmod.models.risk_groups.self_tests import whole

PARAMETERS = (
    *SHARED_PARAMETERS.values(),
    share("fsw_share", "Share of women who are sex workers"),
    date("epidemic_start", "When HIV is seeded"),
    ratio("rr_acts_msm_2016", "Rise in sex acts between men"),
    ratio("rr_male_to_female", "Risk per act from man to woman, over woman to man"),
    ratio("rr_male_to_male", "Risk per act between men, over woman to man"),
    count("acute_excess_hazard_months", "Extra transmission due to the acute stage", "months"),
    ratio("rr_art_start_early", "ART initiation when testing starts, over its final rate"),
    ratio("rr_art_start_kp", "Relative ART initiation of FSW and MSM"),
    ratio("rr_art_dropout_2015", "Relative drop-out after its change"),
    share("rr_condom_commercial", "Actual over reported condom use in sex work"),
    date("testing_start", "When HIV testing starts"),
    ratio("testing_scale_women", "Overall scale of women's testing (K)"),
    ratio("testing_scale_men", "Overall scale of men's testing (K)"),
    ratio("rr_testing_fsw_start", "Relative testing of FSW when testing starts"),
    ratio("rr_testing_fsw_2020", "Relative testing of FSW at the end of its trend"),
    ratio("rr_testing_msm_start", "Relative testing of MSM when testing starts"),
    ratio("rr_testing_msm_2020", "Relative testing of MSM at the end of its trend"),
    ratio("rr_testing_plhiv_kp", "Relative testing with HIV, in FSW and MSM"),
    ratio("rr_testing_plhiv_other", "Relative testing with HIV, in others"),
    ratio("rr_testing_never_kp", "Relative testing of the never tested, in FSW and MSM"),
    ratio("rr_testing_never_other", "Relative testing of the never tested, in others"),
    ratio("rr_testing_diagnosed", "Relative testing of the already diagnosed"),
    percentile("suppression_percentile", "viral suppression on ART"),
)


class Dates(Section):
    msm_acts_rise: tuple[Real, Real]
    dropout_changes: Real
    care_trends_end: Real


def _some(kits: ByBand[float]) -> ByBand[float]:
    if not any(kits.bands.values()):
        raise ValueError("give some kits, as they also set the recipients' ages")
    return kits


GroupName = Literal[
    "women_low",
    "women_intermediate",
    "fsw",
    "men_low",
    "men_intermediate",
    "clients",
    "msmw",
    "msme",
]


class Channel(Section):
    kits: Annotated[ByBand[Amount], AfterValidator(_some)]
    recipients: Annotated[dict[GroupName, Share], AfterValidator(whole)]


class SelfTests(Section):
    used: Share
    sensitivity: Share
    specificity: Share
    linkage: Share
    substitution: Share
    confirmation_rate: Amount
    art_start_rate: Amount
    fsw: Channel
    msm: Channel


class AtlasData(NationalData):
    rate_cap: Positive
    dates: Dates
    testing: BySex[ByBand[ShareCurve]]
    suppression: BySex[ShareCurve]
    self_tests: SelfTests
