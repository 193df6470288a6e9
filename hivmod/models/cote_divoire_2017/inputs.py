"""The model's parameters (Tables S1-S8) and the schema of its settings' `[data]`."""

from pydantic import Field

from hivmod.models.data import Amount, Curve, Positive, Real, Section, Share, ShareCurve
from hivmod.models.parameters import count, date, percentile, rate, ratio, share
from hivmod.models.risk_groups.data import SHARED_PARAMETERS, ByBand, BySex, NationalData

PARAMETERS = (
    *SHARED_PARAMETERS.values(),
    date("epidemic_start", "When HIV is seeded"),
    ratio("rr_fertility_hiv", "Relative fertility with HIV"),
    ratio("fsw_to_msm_ratio", "Sex workers per MSM"),
    share("fsw_anal_share", "Sex workers who have anal sex"),
    share("anal_act_share", "Anal, of those sex workers' acts"),
    share("beta_male_to_female", "Risk per vaginal act, man to woman"),
    ratio("rr_receptive_anal", "Receptive anal over receptive vaginal risk"),
    ratio("rr_acute", "Relative infectiousness in the acute stage"),
    ratio("rr_art_unsuppressed", "Relative infectiousness on ART, unsuppressed"),
    ratio("rr_art_suppressed", "Relative infectiousness on ART, suppressed"),
    rate("art_failure_rate", "Rate of treatment failure"),
    share("mtct_cd4_under_200", "Peripartum risk without prophylaxis, CD4<200"),
    share("mtct_cd4_200_349", "Peripartum risk without prophylaxis, CD4 200-349"),
    share("mtct_cd4_350_plus", "Peripartum risk without prophylaxis, CD4 350 or more"),
    share("mtct_nevirapine", "Peripartum risk with single-dose nevirapine"),
    share("mtct_dual", "Peripartum risk with dual prophylaxis"),
    share("mtct_option_ab", "Peripartum risk with WHO option A or B"),
    share("not_breastfed_share", "Infants who are not breastfed"),
    count("months_breastfeeding", "Duration of breastfeeding", "months"),
    share("rr_condom_anal", "Condom use in commercial anal sex, over vaginal"),
    ratio("rr_testing_fsw", "Relative testing of FSW"),
    ratio("rr_testing_msm", "Relative testing of MSM"),
    percentile("antenatal_testing_percentile", "antenatal testing"),
    percentile("pmtct_prophylaxis_percentile", "antenatal prophylaxis"),
    percentile("pmtct_art_percentile", "antenatal treatment"),
)


class Mothers(Section):
    """By age, under 50."""

    young: ShareCurve = Field(alias="15-24")
    middle: ShareCurve = Field(alias="25-49")


class Antenatal(Section):
    fertility: Mothers
    tested: Mothers
    prophylaxis: ShareCurve
    treatment: ShareCurve


class MotherToChild(Section):
    nevirapine_from: Real
    dual_from: Real
    option_ab_from: Real
    peripartum_on_art: Share
    monthly_under_350: Share
    monthly_350_plus: Share
    monthly_option_ab: Share
    monthly_on_art: Share


class Data2017(NationalData):
    rr_insertive_anal: Amount
    years_to_suppression: Positive
    testing_trends_end: Real
    testing: BySex[ByBand[ShareCurve]]
    art_access: Curve
    antenatal: Antenatal
    mother_to_child: MotherToChild
