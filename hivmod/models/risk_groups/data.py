"""The `[data]` and the parameters that both national models have."""

from typing import Annotated, Generic, TypeVar

from pydantic import Field

from hivmod.models.data import Positive, Real, Section, Share, ShareCurve, Shares
from hivmod.models.parameters import count, date, duration, percentile, positive, rate, ratio, share
from hivmod.models.risk_groups.groups import BAND, Age

T = TypeVar("T")
ByAge = Annotated[Shares, Field(min_length=4, max_length=4)]
AgeMatrix = tuple[ByAge, ByAge, ByAge, ByAge]


class BySex(Section, Generic[T]):
    women: T
    men: T

    def of(self, sex: str) -> T:
        return self.women if sex == "women" else self.men


class ByBand(Section, Generic[T]):
    young: T = Field(alias="15-24")
    middle: T = Field(alias="25-49")
    older: T = Field(alias="50-59")

    @property
    def bands(self) -> dict[str, T]:
        return {"15-24": self.young, "25-49": self.middle, "50-59": self.older}

    def of(self, age: Age) -> T:
        return self.bands[BAND[age]]


class Demography(Section):
    population: Positive
    growth_rate: Real
    female_share: Annotated[Real, Field(gt=0, lt=1)]
    age_shares: ByAge
    largest_client_share: Share
    not_yet_active: BySex[ShareCurve]


class LowRiskPartners(Section):
    low: Share
    intermediate: Share


class Mixing(Section):
    low_risk_partners: LowRiskPartners
    age: BySex[AgeMatrix]
    # The proportional part of MSM's age mixing, where it is not the starting age shares.
    msm_age_shares: ByAge | None = None


class Condoms(Section):
    general: ByBand[ShareCurve]
    commercial: ShareCurve
    msm: ShareCurve


class NationalData(Section):
    demography: Demography
    mixing: Mixing
    condom_use: Condoms


_PARTNERS = "partners a year"
_ACTS = "acts per partnership"

SHARED_PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        rate("migration_rate", "Immigration at ages 25-49 (χ)"),
        rate("mortality_15_24", "Background mortality at 15-24"),
        rate("mortality_25_49", "Background mortality at 25-49"),
        rate("mortality_50_59", "Background mortality at 50-59"),
        share("msm_share", "Share of men who are MSM"),
        share("msmw_share", "Men who also have sex with women, of MSM"),
        rate("fsw_turnover", "Rate of leaving sex work"),
        share("intermediate_share_women", "Intermediate risk, of women other than FSW"),
        share("intermediate_share_men", "Intermediate risk, of men other than clients and MSM"),
        share("seed_fsw", "Prevalence seeded in FSW"),
        share("seed_clients", "Prevalence seeded in clients"),
        share("seed_msm", "Prevalence seeded in MSM"),
        count("partners_women_low", "Partners of lower-risk women", _PARTNERS),
        count("partners_women_intermediate", "Partners of intermediate-risk women", _PARTNERS),
        count("partners_fsw", "Clients of a sex worker; sets the number of clients", _PARTNERS),
        count("partners_men_low", "Partners of lower-risk men", _PARTNERS),
        count("partners_men_intermediate", "Partners of intermediate-risk men", _PARTNERS),
        positive("partners_clients_commercial", "Clients' commercial partners", _PARTNERS),
        count("partners_clients_other", "Clients' other partners", _PARTNERS),
        count("partners_msmw", "Partners of men who have sex with men and women", _PARTNERS),
        count("partners_msme", "Partners of men who have sex with men only", _PARTNERS),
        count("acts_low", "Sex acts where both partners are lower risk", _ACTS),
        count("acts_intermediate", "Sex acts in other non-commercial partnerships", _ACTS),
        count("acts_commercial", "Sex acts between a sex worker and a client", _ACTS),
        count("acts_msm", "Sex acts between men", _ACTS),
        share("balance", "Weight of men's demand in balancing partnerships (η)"),
        share("msmw_female_partner_share", "Women, of MSMW's partners"),
        share("msm_age_mixing", "MSM's age mixing, from assortative (0) to proportional (1)"),
        duration("years_acute", "Acute stage"),
        duration("years_to_cd4_350", "From infection to CD4 350"),
        duration("years_cd4_350_to_200", "From CD4 350 to 200"),
        duration("years_cd4_200_to_death", "From CD4 200 to death, untreated"),
        share("beta_female_to_male", "Risk per act, woman to man"),
        ratio("rr_young_women", "Relative risk of acquisition in women under 25"),
        share("condom_efficacy", "Cut in risk per act with a condom (ς)"),
        rate("art_start_rate", "ART initiation at CD4<200"),
        share("art_start_slope", "How much more slowly earlier stages start ART"),
        positive("art_survival_factor", "How many times longer people survive on ART", "ratio"),
        rate("art_dropout_rate", "Rate of leaving ART"),
        ratio("rr_art_dropout_kp", "Relative drop-out of FSW and MSM"),
        date("condom_rise_general", "When general condom use starts to rise"),
        date("condom_rise_commercial", "When condom use in sex work starts to rise"),
        date("condom_rise_msm", "When condom use between men starts to rise"),
        percentile("condom_percentile_15_24", "condom use at 15-24"),
        percentile("condom_percentile_25_49", "condom use at 25-49"),
        percentile("condom_percentile_50_59", "condom use at 50-59"),
        percentile("condom_percentile_commercial", "condom use in sex work"),
        percentile("condom_percentile_msm", "condom use between men"),
        percentile("testing_percentile", "testing"),
        ratio("rr_testing_aids", "Relative testing at CD4<200"),
    )
}
