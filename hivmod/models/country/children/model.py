"""Children, driven by the country model's women."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine.curves import linear
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import exp, log, minimum, per, total
from hivmod.engine.system import Moment
from hivmod.findings import phrase
from hivmod.models.children import ANTENATAL_TESTING, CHILD_DROPOUT, CHILDREN, PMTCT, PREGNANT
from hivmod.models.contract import Cell
from hivmod.models.country import care
from hivmod.models.country.children import mothers, series, survival
from hivmod.models.country.children.mothers import Births, Given, Women
from hivmod.models.country.children.survival import BANDS, Child, cell_of
from hivmod.models.country.inputs import ChildData, CountryData
from hivmod.models.country.states import CHRONIC, MEMBERS, WOMEN, Care, People, Stage
from hivmod.models.levers import ART_INITIATION, Lever
from hivmod.models.parameters import ratio
from hivmod.spectrum.children import ChildInputs

# With the sd of each one's log, which is assumed. No target informs them.
PARAMETERS = {
    ratio("rr_mother_to_child", "Transmission from mother to child, over its fitted level"): 0.15,
    ratio("rr_child_mortality", "Untreated children's HIV mortality, over its fitted level"): 0.25,
}
_FERTILE_BANDS = range(4)


def mortality_at(own: ChildData, t: Number) -> Number:
    """The multiplier on the file's untreated mortality."""
    return exp(
        linear(t, [(2005.5, log(own.mortality_until_2005)), (2015.5, log(own.mortality_from_2015))])
    )


class Children:
    ages, compartments = survival.AGES, survival.COMPARTMENTS

    def __init__(self, data: CountryData, inputs: ChildInputs | None, first_year: int) -> None:
        """Without the file's inputs they can be described, but not run."""
        assert data.children
        self._data, self._own, self._first_year = data, data.children, first_year
        if inputs:
            self._inputs = inputs

    def series(self, name: str) -> Floats:
        """Row i runs from the file's stock of one year to that of the next."""
        return series.yearly_series(self._inputs, self._data.last_data_year)[name][1:]

    def initial(self) -> Mapping[Any, Number]:
        file = self._inputs.file
        [sizes] = series.children_by_band(file.stock(file.plhiv, self._first_year)[np.newaxis])
        return {Child(band, False): float(sizes[band]) for band in BANDS}

    def stocks(self, now: Moment) -> Mapping[str, Mapping[Any, Number]]:
        on_art = {cell_of(x): now.state[Child(x, True)] for x in BANDS}
        plhiv = {cell_of(x): now.state[Child(x, False)] + on_art[cell_of(x)] for x in BANDS}
        people = {cell_of(x): _given(now)("people", x) for x in BANDS}
        uninfected = {cell: people[cell] - plhiv[cell] for cell in people}
        return {"people": people, "uninfected": uninfected, "plhiv": plhiv, "on_art": on_art}

    def _births(self, now: Moment) -> Births:
        return mothers.births(_given(now), _women(now), self._own.fertility)

    def mothers_with_hiv(self, now: Moment) -> Number:
        return self._births(now).exposed

    def pregnant(self, now: Moment) -> Mapping[Any, Number]:
        years = mothers.PREGNANCY + _given(now)("years_fed")
        pairs = zip(self._births(now).uninfected, _women(now).uninfected, strict=True)
        shares = [minimum(years * per(births, women), 1.0) for births, women in pairs]
        return {Cell(group, band): shares[band] for group in WOMEN for band in _FERTILE_BANDS}

    def add_flows(self, now: Moment, flows: Flows, risk: Mapping[Any, Number]) -> None:
        given, women, born = _given(now), _women(now), self._births(now)
        incidence = [
            per(total(flows.counted("infections", x) * risk.get(x, 1.0) for x in _cells(band)), n)
            for band, n in enumerate(women.uninfected)
        ]
        covered, protection = _covered(now, born), self._protection(now)
        protected = [x * protection for x in covered]
        scale = self._own.transmission * now.p.rr_mother_to_child
        found = [scale * x for x in mothers.infections(given, women, born, protected, incidence)]
        flows.count("infections_at_birth", cell_of(0), found[0])
        flows.count("infections_by_breastfeeding", cell_of(0), total(found[1:]))
        for cell in (cell_of(0), Cell(PREGNANT)):
            flows.count("exposed_births", cell, born.exposed)
            flows.count("pmtct_mothers", cell, born.exposed * total(covered))
        survival.add_flows(
            given,
            flows,
            found,
            mortality_at(self._own, now.t) * now.p.rr_child_mortality,
            [_changed(now, ART_INITIATION, given("starting", x)) for x in BANDS],
            [_changed(now, CHILD_DROPOUT, given("stopping", x)) for x in BANDS],
        )

    def _protection(self, now: Moment) -> Number:
        """A scenario that lowers women's viral suppression takes as much from PMTCT."""
        cells = [x for band in _FERTILE_BANDS for x in _cells(band)]
        changed, usual = (care.suppression(self._data, x) for x in (now, replace(now, dial=None)))
        on_art = {
            x: total(now.state[y] for y in MEMBERS[x] if y.care == Care.ON_ART) for x in cells
        }
        lost = total((usual[x] - minimum(changed[x], usual[x])) * on_art[x] for x in cells)
        return 1 - per(lost, total(usual[x] * on_art[x] for x in cells))


def _given(now: Moment) -> Given:
    def given(*key: Hashable) -> Number:
        return now.given((CHILDREN, *key))

    return given


def _cells(band: int) -> list[Cell]:
    return [Cell(group, band) for group in WOMEN]


def _women(now: Moment) -> Women:
    def count(stages: tuple[Stage, ...], *states: Care) -> list[Number]:
        return [
            total(
                now.state[x]
                for cell in _cells(band)
                for x in MEMBERS[cell]
                if x.stage in stages and x.care in states
            )
            for band in _FERTILE_BANDS
        ]

    stages = (Stage.ACUTE, CHRONIC[0]), *((x,) for x in CHRONIC[1:])
    by_stage = [count(x, Care.UNDIAGNOSED, Care.DIAGNOSED) for x in stages]
    untreated = list(map(total, zip(*by_stage, strict=True)))
    return Women(
        [total(now.state[People(group, band)] for group in WOMEN) for band in _FERTILE_BANDS],
        untreated,
        count(CHRONIC, Care.ON_ART),
        [per(total(x), total(untreated)) for x in by_stage],
    )


def _covered(now: Moment, born: Births) -> tuple[Number, Number]:
    """A cut in PMTCT falls on both classes alike, and a rise goes to those reached in pregnancy."""
    before = mothers.on_art_before(_given(now), born)
    usual = before + (1 - before) * ANTENATAL_TESTING.apply(now, _given(now)("reach"), PREGNANT)
    changed = PMTCT.apply(now, usual, PREGNANT)
    before = before * minimum(per(changed, usual), 1.0)
    return before, changed - before


def _changed(now: Moment, lever: Lever, rate: Number) -> Number:
    why = phrase("cap-rate", limit=care.RATE_CAP)
    return lever.capped(now, lever.apply(now, rate, CHILDREN), care.RATE_CAP, why)
