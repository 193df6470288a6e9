"""The model's declarations, and its parts put together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.schemes import STABILISED2, STABILISED3, Stepping
from hivmod.engine.system import Moment, Parameters
from hivmod.errors import InputError
from hivmod.findings import Finding
from hivmod.models.abilities import Reference
from hivmod.models.children import ALL_AGES, CHILDREN, FOR_MOTHERS
from hivmod.models.cohorts import Cohorts
from hivmod.models.contract import Cell, Model, Population, with_children
from hivmod.models.country import (
    care,
    circumcision,
    deaths,
    demography,
    following,
    self_testing,
    source,
    spectrum_series,
    transmission,
)
from hivmod.models.country.children.model import PARAMETERS as CHILD_PARAMETERS
from hivmod.models.country.children.model import Children
from hivmod.models.country.cohorts import newly_infected
from hivmod.models.country.durations import Durations
from hivmod.models.country.inputs import TRENDS, CountryData, parameters_with
from hivmod.models.country.natural_history import NaturalHistory
from hivmod.models.country.progression import Progression
from hivmod.models.country.states import (
    AGES,
    CELLS,
    EVERYONE,
    GROUPS,
    MEN_CELLS,
    POPULATIONS,
    Care,
    Circumcised,
    Stage,
    advanced,
    count,
    name_of,
)
from hivmod.models.country.trends import Walk
from hivmod.models.country.yearly_multipliers import art_multipliers
from hivmod.models.indicators import Indicator
from hivmod.models.levers import GOALS, PARTNERSHIPS, SELF_TESTS, Lever, levers_except
from hivmod.models.risk_groups.groups import REPORTED, Group
from hivmod.models.solved import Solving
from hivmod.reading.files import InputFile
from hivmod.spectrum.children import read_children

# The risk groups' first prevalences may be far from those that their behaviour sustains.
_SETTLED, _YEARS_TO_SETTLE = "settled", 3
_SCALED_UP = "scaled up"
_CIRCUMCISED = tuple(Circumcised(*cell) for cell in MEN_CELLS)
IF_TRENDS_DRIFT = "If trends drift"
IF_MORE_FALL = "If twice as many fall in CD4 on stopping ART"
# Each care state's stock, and the meaning of its share with advanced disease.
_BY_CARE = {
    Care.UNDIAGNOSED: ("undiagnosed", "CD4 under 200, of the undiagnosed"),
    Care.DIAGNOSED: ("off_art", "CD4 under 200, of the diagnosed who are not on ART"),
    Care.ON_ART: ("on_art", "CD4 under 200, of those on ART"),
}


class Country(Model):
    title = "Country model with key populations, on a Spectrum file"
    Data = CountryData
    data: CountryData
    files: ClassVar[Mapping[str, bool]] = {"spectrum": True}

    populations: Mapping[str, Population] = POPULATIONS
    reported: Sequence[str] = REPORTED
    ages = AGES
    levers: Sequence[Lever] = (
        *levers_except(SELF_TESTS),
        *self_testing.LEVERS,
        *GOALS,
        circumcision.CIRCUMCISION,
    )
    levers_of_some = FOR_MOTHERS
    partnerships = tuple(PARTNERSHIPS)
    stocks = (
        *("people", "uninfected", "plhiv", "diagnosed", "undiagnosed", "on_art", "suppressed"),
        *("symptomatic", "aids", "circumcised", "uninfected_men", "off_art"),
        *(f"advanced_{stock}" for stock, _ in _BY_CARE.values()),
    )
    own_indicators = (
        *(
            Indicator(f"advanced_of_{stock}", meaning, "proportion", f"advanced_{stock}", stock)
            for stock, meaning in _BY_CARE.values()
        ),
        *following.INDICATORS,
    )
    counters: Sequence[str] = (
        *("infections", "transmissions", "deaths", "diagnoses", "art_starts"),
        *("tests", "new_positives", "self_tests", "false_reactive_tests", "false_negative_tests"),
        *("kits", "circumcisions"),
    )
    reports_life_table = False
    stepping_onsets = frozenset([_SETTLED, _SCALED_UP])

    def __init__(self, data: CountryData, spectrum: InputFile | None = None) -> None:
        """Without a Spectrum file it can be described, but not run."""
        super().__init__(data)
        data_end, untreated = data.last_data_year + 1, data.natural_history
        self._history: NaturalHistory = (
            Progression(dict(untreated), data_end) if untreated else Durations()
        )
        self._walks = {
            name: Walk(name, meaning, data.trends[name], data_end, data.years_ahead)
            for name, meaning in (TRENDS | {"mortality": self._history.walk_meaning}).items()
        }
        if (kits := data.self_tests.in_use) and any(high for _, _, high in kits.root):
            self.levers_in_use = [SELF_TESTS.name]
        self.groups_on_prep = [group for group in GROUPS if name_of(group) in data.prep]
        steps = [step for walk in self._walks.values() for step in walk.parameters()]
        contact, follow = self._walks["contact"], data.follow
        self._infections = (
            following.Infections(follow.infections, contact) if follow.infections else None
        )
        self._deaths = following.Deaths(follow.deaths, contact) if follow.deaths else None
        followed = [x for x in (self._infections, self._deaths) if x]
        if self._infections:
            *replaced, _ = contact.parameters()
            steps = [x for x in steps if x not in replaced]
        steps += [x for one in followed for x in one.parameters()]
        self.counters = (*Country.counters, *(x for one in followed for x in one.counters))
        held = [following.LastYear(x) for one in followed for x in one.multipliers.values()]
        self.signed = (*_CIRCUMCISED, *held)
        self.compartments = (*EVERYONE, *self.signed)
        if data.children:
            self._add_children(data, spectrum)
            steps += [(x, {"log_normal": [1.0, sd]}) for x, sd in CHILD_PARAMETERS.items()]
        self.parameters = (*parameters_with(self._history), *(parameter for parameter, _ in steps))
        self.own_priors: Mapping[str, Any] = {parameter.name: prior for parameter, prior in steps}
        if spectrum is None:
            return
        self._spectrum, self._file = spectrum, source.suitable(spectrum, data.last_data_year)
        self.reading_offset = self._file.stock_date
        self.first_year = source.first_year(self._file)
        scaled_up = {_SCALED_UP: data.trends["art_start"].start + 2} if self._infections else {}
        self.onsets = {_SETTLED: self.first_year + _YEARS_TO_SETTLE} | scaled_up
        if followed and not self.first_year == contact.steps.start < data_end - 1:
            raise InputError(
                f"data.trends.contact.start: must be {self.first_year}, for data.follow."
            )
        self.solving = Solving(
            [x.multiplier for x in held],
            [x for one in followed for x in one.priors(self._file)],
            self._infections.elasticities(self._file) if self._infections else (),
        )

    def _add_children(self, data: CountryData, spectrum: InputFile | None) -> None:
        inputs = read_children(spectrum) if spectrum else None
        self._children = Children(data, inputs, source.first_year(inputs.file) if inputs else 0)
        self.child_model, self.unfitted = self._children, [x.name for x in CHILD_PARAMETERS]
        self.levers = (*self.levers, *FOR_MOTHERS)
        self.populations = with_children(self.populations)
        self.reported = (ALL_AGES, "all", CHILDREN, *self.reported[1:])

    def stepping(self, started: frozenset[str], fine: bool) -> Stepping:
        if fine:
            return Stepping(12)
        if _SETTLED not in started:
            return Stepping(4, STABILISED3)
        # A cheaper scheme will do while infections are solved for and care is still slow.
        is_slow = self._infections and _SCALED_UP not in started
        return Stepping(2, STABILISED2 if is_slow else STABILISED3)

    def problems(self, ranges: Mapping[str, tuple[float, float]], years: range) -> Iterator[str]:
        yield from super().problems(ranges, years)
        if years[0] != self.first_year:
            yield f"first_year: must be {self.first_year}, when the model takes up this epidemic."
        if not self.data.last_data_year <= years[-1] <= 2100:
            yield "last_year: must lie between data.last_data_year and 2100."

    def checks(self) -> Iterator[Finding]:
        yield from source.checks(self._spectrum, self.data.last_data_year)
        if self.data.children:
            yield from source.checks_of_children(self.data.children, self._file)

    def reference(self) -> Reference:
        return source.reference(self._spectrum, self.data, self.all_ages)

    def alternatives(self, draws: int, rng: np.random.Generator) -> dict[str, dict[str, Floats]]:
        found = {}
        if not self.data.years_ahead:
            steps = (walk.drift for walk in self._walks.values())
            found[IF_TRENDS_DRIFT] = {name: rng.lognormal(0, sd, draws) for name, sd in steps}
        if self.data.natural_history:
            found[IF_MORE_FALL] = {"rr_falls_later": np.full(draws, 2.0)}
        return found

    def given(self, key: Any, times: Floats) -> Floats:
        (name, *place), file = key, self._file
        if name == "followed":
            years = range(self.first_year, self.data.last_data_year + 1)
            return following.followed(file, place[0], place[1], years, times)
        if name == CHILDREN:
            series = self._children.series(place.pop(0))
        elif name == "art_multiplier":
            series = art_multipliers(file, self.data.last_data_year)
        else:
            series = spectrum_series.yearly_series(file)[name]
        if name in ("eligible", "art_mortality_trend"):
            # Later values are a projection's, which a fit to earlier data must not see.
            times = np.minimum(times, self.data.last_data_year + file.stock_date)
        rows = np.ceil(times - file.stock_date - file.years[0] - 1e-6).astype(int) - 1
        values: Floats = series[np.clip(rows, 0, len(series) - 1), *place]
        return values

    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        return demography.initial(self.data, p, self._file, self._history, self.first_year)

    def flows(self, now: Moment, flows: Flows) -> None:
        data, walks = self.data, self._walks
        suppressed = care.suppression(data, now)
        demography.add_flows(data, now, flows)
        mortality = self._history.add_flows(now, flows, suppressed, walks["mortality"])
        deaths.add_flows(now, flows, mortality, self._deaths)
        transmission.add_flows(data, now, flows, walks, suppressed, self._infections)
        has_kits = SELF_TESTS.name in (*self.levers_in_use, *now.started)
        replaced = self_testing.add_flows(data, now, flows) if has_kits else {}
        care.add_flows(data, now, flows, walks, self._history, replaced)
        circumcision.add_flows(data, now, flows)

    def observe(self, now: Moment) -> Mapping[str, Mapping[Cell, Number]]:
        on_art, suppressed = (
            count(now, lambda x: x.care == Care.ON_ART),
            care.suppression(self.data, now),
        )
        return {
            "people": count(now, lambda x: True),
            "uninfected": count(now, lambda x: not x.infected),
            "plhiv": count(now, lambda x: x.infected),
            "diagnosed": count(now, lambda x: x.care != Care.UNDIAGNOSED),
            "undiagnosed": count(now, lambda x: x.infected and x.care == Care.UNDIAGNOSED),
            "on_art": on_art,
            "suppressed": {cell: suppressed[cell] * on_art[cell] for cell in CELLS},
            "symptomatic": count(now, lambda x: x.untreated and x.stage == Stage.CD4_200_350),
            "aids": count(now, lambda x: x.untreated and x.stage > Stage.CD4_200_350),
            "off_art": count(now, lambda x: x.care == Care.DIAGNOSED),
            **{f"advanced_{x}": advanced(now, state) for state, (x, _) in _BY_CARE.items()},
            **circumcision.stocks(self.data, now),
        }

    def prep_in_use(self, now: Moment, group: str) -> tuple[Number, Number]:
        curve = self.data.prep.get(name_of(Group(group)))
        return curve.at(now) if curve else 0.0, now.p.prep_effectiveness

    def cohorts(self, now: Moment, flows: Flows) -> list[Cohorts]:
        return newly_infected(now, flows, self._history, self._walks)
