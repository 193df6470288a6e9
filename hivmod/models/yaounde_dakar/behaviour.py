"""Partners, sex acts and condom use in main and casual partnerships."""

from hivmod.engine.curves import linear
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment, Parameters
from hivmod.models.yaounde_dakar.inputs import CityData
from hivmod.models.yaounde_dakar.states import MSM, WOMEN, Group

_AGE = {Group.MSM_YOUNG: "young", Group.MSM_OLD: "old"}


def _of(p: Parameters, name: str, kind: str) -> Number:
    return getattr(p, f"{name}_{kind}")


def partners(data: CityData, p: Parameters, group: Group, kind: str) -> Number:
    """n: new partners of the other sex a year."""
    if group == Group.FSW:
        return _of(p, "fsw_partners", kind) * (p.fsw_casual_new_share if kind == "casual" else 1.0)
    if group == Group.CLIENTS and data.acts == "yearly":
        return _of(p, "men_partners", kind) * p.client_activity_rr
    names = {Group.WOMEN_LOW: "women", Group.MEN_LOW: "men", Group.CLIENTS: "client"}
    return _of(p, f"{names.get(group, 'msm_female')}_partners", kind)


def male_partners(data: CityData, p: Parameters, group: Group, kind: str) -> Number:
    """u × n*: an MSM's new male partners a year."""
    by_age = kind == "casual" and data.acts == "per_partnership"
    each = _of(p, "msm_male_partners", f"casual_{_AGE[group]}" if by_age else kind)
    return each * (1 - p.young_msm_inactive) if group == Group.MSM_YOUNG else each


def acts(
    data: CityData, p: Parameters, group: Group, partner: Group, kind: str
) -> tuple[Number, Number]:
    """Vaginal and anal acts in one heterosexual partnership, as the group's members count them."""
    anal_share = p.rr_anal_noncommercial * p.anal_share_commercial
    if data.acts == "per_partnership":
        man = partner if group in WOMEN else group
        if Group.FSW in (group, partner) or man != Group.MEN_LOW:
            who = (
                "fsw" if Group.FSW in (group, partner) else "msm_female" if man in MSM else "client"
            )
            return _of(p, f"{who}_vaginal_acts", kind), _of(p, f"{who}_anal_acts", kind)
        each = _of(p, "low_acts", kind)
    elif group == Group.FSW:
        each = _of(p, "fsw_acts", kind) / partners(data, p, group, kind)
    elif group in MSM:
        each = _of(p, "msm_female_acts", kind) / partners(data, p, group, kind)
        anal_share = _of(p, "msm_female_anal_share", kind)
    else:
        # Clients have more acts and more partners in the same proportion.
        like = Group.WOMEN_LOW if group in WOMEN else Group.MEN_LOW
        main = data.main_share_of_acts or 0.0
        each = p.low_acts * (main if kind == "main" else 1 - main) / partners(data, p, like, kind)
    return each * (1 - anal_share), each * anal_share


def male_acts(data: CityData, now: Moment, group: Group, partner: Group, kind: str) -> Number:
    """Acts in one partnership between men."""
    p = now.p
    if data.acts == "yearly":
        each = _of(p, "msm_male_acts", kind) / _of(p, "msm_male_partners", kind)
    elif kind == "main":
        each = p.msm_male_acts_main
    else:
        each = sum(_of(p, "msm_male_acts_casual", _AGE[one]) for one in (group, partner)) / 2
    start, end = data.msm_acts_rise
    return each * linear(now.t, [(start, 1 / p.msm_acts_rise), (end, 1.0)])


def condom_use(data: CityData, now: Moment, group: Group, partner: Group, kind: str) -> Number:
    p, curves, pair = now.p, data.condom_use, {group, partner}
    if kind == "commercial":
        reporting = p.condom_reporting if curves.commercial_needs_reporting_factor else 1.0
        return curves.commercial.at(now, p.condom_commercial) * reporting
    if Group.FSW in pair:
        reported = curves.fsw.of(kind).at(now, _of(p, "condom_fsw", kind))
    elif pair <= set(MSM):
        reported = curves.msm_male.of(kind).at(now, p.condom_msm_male)
    elif pair & set(MSM):
        reported = curves.msm_female.of(kind).at(now, p.condom_msm_female)
    else:
        reported = curves.low.of(kind).at(now, _of(p, "condom_low", kind))
    return reported * p.condom_reporting
