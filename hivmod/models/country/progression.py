"""The natural history that `init` writes: the file's own, with CD4 on ART and after stopping."""

from collections.abc import Hashable, Mapping

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import if_below, minimum, per, total
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell
from hivmod.models.country.inputs import Untreated
from hivmod.models.country.natural_history import Course
from hivmod.models.country.states import CHRONIC, EVERYONE, Care, People, Stage
from hivmod.models.country.trends import Walk
from hivmod.models.parameters import ratio, share
from hivmod.models.risk_groups import groups
from hivmod.models.services.care_flows import Split

LAST = CHRONIC[-1]


class Progression:
    progression_parameters = (
        ratio("rr_falling_below_350", "Untreated progression to CD4<350, over the file's"),
        ratio("rr_falling_below_200", "Untreated progression to CD4<200, over the file's"),
        ratio("rr_falling_below_100", "Untreated progression to CD4<100, over the file's"),
    )
    mortality_parameters = (
        ratio("cd4_slipping", "Losing a CD4 stage while suppressed, over gaining one"),
        share("falls_on_stopping", "Of those who stop ART, those who lose a CD4 stage at once"),
        ratio("rr_falls_later", "That share after the last year of data, over what it was before"),
        ratio("rr_mortality_above_100", "Untreated HIV mortality at CD4>100, over the file's"),
        ratio("rr_mortality_under_100", "Untreated HIV mortality at CD4<100, over the file's"),
        ratio("rr_mortality_men", "Men's HIV mortality over women's, beyond the file's"),
        share(
            "mortality_scaling",
            "How near untreated mortality comes to that on ART, at full coverage",
        ),
    )
    walk_meaning = "HIV mortality on ART"

    def __init__(self, untreated: Mapping[str, Untreated], data_end: int) -> None:
        self._untreated, self._data_end = untreated, data_end

    def _course(self, p: Parameters, sex: str, age: int) -> Course:
        given = self._untreated[sex]
        ratios = (p.rr_falling_below_350, p.rr_falling_below_200, p.rr_falling_below_100)
        progression = [r * x for r, x in zip(ratios, given.progression[age], strict=True)]
        level = p.rr_mortality_men if sex == "men" else 1.0
        *earlier, last = given.mortality[age]
        mortality = [level * p.rr_mortality_above_100 * x for x in earlier]
        mortality.append(level * p.rr_mortality_under_100 * last)
        return Course(given.initial[age], [*progression, 0.0], mortality)

    def course(self, now: Moment, sex: str, age: int, walk: Walk) -> Course:
        course, factors = self._course(now.p, sex, age), _scaling(now, sex, walk).values()
        mortality = [factor * x for factor, x in zip(factors, course.mortality, strict=True)]
        return course._replace(mortality=mortality)

    def stage_shares(self, p: Parameters, sex: str, age: int, growth: float) -> dict[Stage, Number]:
        sizes = {Stage.ACUTE: 1 / (growth + 1 / p.years_acute)}
        past_acute = sizes[Stage.ACUTE] / p.years_acute
        arriving: Number = 0.0
        for stage, initial, onward, dying in zip(CHRONIC, *self._course(p, sex, age), strict=True):
            sizes[stage] = (arriving + past_acute * initial) / (growth + onward + dying)
            arriving = onward * sizes[stage]
        return {stage: size / total(sizes.values()) for stage, size in sizes.items()}

    def after_stopping(self, now: Moment, people: People) -> Hashable:
        if people.stage == LAST:
            return people
        later = if_below(now.t, self._data_end, 1.0, now.p.rr_falls_later)
        falling = minimum(now.p.falls_on_stopping * later, 1.0)
        return Split(people, people._replace(stage=Stage(people.stage + 1)), falling)

    def add_flows(
        self, now: Moment, flows: Flows, suppressed: Mapping[Cell, Number], walk: Walk
    ) -> dict[People, Number]:
        mortality = {}
        p, unaverted = now.p, _unaverted(now, walk)
        scaling = {sex: _scaling(now, sex, walk) for sex in self._untreated}
        for people in (x for x in EVERYONE if x.infected):
            stage, sex = people.stage, groups.sex(people.group)
            course = self._course(p, sex, people.age)
            if stage == Stage.ACUTE:
                for first, initial in zip(CHRONIC, course.initial, strict=True):
                    flows.move(people, people._replace(stage=first), initial / p.years_acute)
                continue
            onward, dying = (x[CHRONIC.index(stage)] for x in course[1:])
            if people.care == Care.ON_ART:
                # The share who fare as people do where there is no ART.
                failing = p.rr_progression_unsuppressed * (1 - suppressed[people.cell])
                recovery = p.cd4_recovery_rate * suppressed[people.cell]
                onward = onward * failing + p.cd4_slipping * recovery
                dying = dying * (failing + (1 - failing) * unaverted)
                if stage != CHRONIC[0]:
                    flows.move(people, people._replace(stage=Stage(stage - 1)), recovery)
            else:
                dying = dying * scaling[sex][stage]
            if stage != LAST:
                flows.move(people, people._replace(stage=Stage(stage + 1)), onward)
            mortality[people] = dying
        return mortality


def _unaverted(now: Moment, walk: Walk) -> Number:
    """The share of HIV mortality that is left on ART. It is given as odds, to stay under 1."""
    odds = now.p.mortality_on_art * walk.at(now) * now.given(("art_mortality_trend",))
    return odds / (1 + odds)


def _scaling(now: Moment, sex: str, walk: Walk) -> dict[Stage, Number]:
    """The factor on untreated mortality. The sickest of a stage are the first to start ART.

    Spectrum multiplies all of it by the untreated share of the stage. Here only the part that ART
    would avert is scaled, or else a loss of ART could save lives.
    """
    found, most = {}, now.p.mortality_scaling * (1 - _unaverted(now, walk))
    for stage in CHRONIC:
        own = [x for x in EVERYONE if x.stage == stage and groups.sex(x.group) == sex]
        treated = total(now.state[x] for x in own if x.care == Care.ON_ART)
        found[stage] = 1 - most * per(treated, total(now.state[x] for x in own))
    return found
