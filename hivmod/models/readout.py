"""From a solver's readings to the values of indicators."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine.system import Series
from hivmod.models.contract import Model
from hivmod.models.indicators import Among, Measure


def series_of(model: Model, indicator: str, population: str, age: str) -> list[Series]:
    """The indicator's numerator, then its denominator if it has one."""
    definition = model.indicators[indicator]
    cells = among = model.cells(population, age)
    named = ("women", "men") if definition.among is not Among.SAME else ()
    sexes = [model.cells(sex, age) for sex in named if sex in model.populations]
    if definition.among is Among.ALL_AGES:
        among = model.cells(population, model.all_ages)
    elif definition.among is Among.OWN_SEX:
        among = next((sex for sex in sexes if cells < sex), model.cells("all", age))
    elif definition.among is Among.MEN:
        cells, among = cells & sexes[0], cells & sexes[1]
    if definition.denominator is None:
        return [Series(definition.numerator, cells)]
    return [Series(definition.numerator, cells), Series(definition.denominator, among)]


def reading_dates(model: Model, measure: Measure, quantity: str) -> tuple[float, float]:
    """From when to when a count runs; for a stock, its date twice."""
    if quantity in model.counters:
        return measure.year, measure.year + 1
    # A stock under a count is the mid-year one, whatever the model's usual date.
    under_count = model.indicators[measure.indicator].numerator in model.counters
    date = measure.year + (0.5 if under_count else model.reading_offset)
    return date, date


class Readout:
    """What a solver must read for some measures, and how their values follow."""

    def __init__(
        self, model: Model, measures: Sequence[Measure], series: Sequence[Series] = ()
    ) -> None:
        """`series` come first among the solver's, whether or not the measures need them."""
        self.measures = list(measures)
        positions = {one: position for position, one in enumerate(series)}
        kinds = {kind: series_of(model, *kind) for kind in dict.fromkeys(m[:3] for m in measures)}
        places = {
            kind: [(positions.setdefault(one, len(positions)), one.quantity) for one in parts]
            for kind, parts in kinds.items()
        }
        self.series = list(positions)
        # (measure, numerator or denominator, series or first date or last date)
        parts = np.array(
            [
                [
                    (position, *reading_dates(model, measure, quantity))
                    for position, quantity in (places[measure[:3]][0], places[measure[:3]][-1])
                ]
                for measure in measures
            ]
        ).reshape(-1, 2, 3)
        self.times: Floats = np.unique(parts[:, :, 1:])
        self.known_by: Floats = parts[:, :, 2].max(axis=1)
        self._series = parts[:, :, 0].astype(int)
        self._first, self._last = np.searchsorted(self.times, parts[:, :, 1:]).transpose(2, 0, 1)
        self._is_ratio = np.array([len(places[measure[:3]]) == 2 for measure in measures], bool)

    def values(self, readings: Floats, which: slice = slice(None), offset: int = 0) -> Floats:
        """(measure, draw), from readings (time, series, draw) that begin at `times[offset]`."""

        def part(side: int) -> Floats:
            series, first, last = (x[which, side] for x in (self._series, self._first, self._last))
            first, last = first - offset, last - offset
            value: Floats = readings[last, series].astype(np.float64)
            counted = first != last
            value[counted] -= readings[first[counted], series[counted]]
            return value

        with np.errstate(all="ignore"):
            value = part(0)
            np.divide(value, part(1), out=value, where=self._is_ratio[which, None])
        return np.asarray(value)

    @cached_property
    def _sums(self) -> Any:
        """The readings that add up to each numerator, then to each denominator, as a matrix."""
        from scipy.sparse import coo_array

        count, width = len(self.measures), len(self.series)
        rows = np.arange(2 * count).reshape(2, count).T
        counted = self._first != self._last
        ends, starts = (x * width + self._series for x in (self._last, self._first))
        signs = np.concatenate([np.ones(rows.size), -np.ones(counted.sum())])
        places = np.append(rows, rows[counted]), np.append(ends, starts[counted])
        return coo_array((signs, places), (2 * count, len(self.times) * width)).tocsr()

    def differentiable(self, readings: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The values; and how to turn derivatives by them into derivatives by the readings."""
        top, bottom = np.split(self._sums @ readings.reshape(-1, readings.shape[2]), 2)
        is_ratio = self._is_ratio[:, None]
        scale = np.where(is_ratio, 1 / bottom, 1.0)
        values = top * scale

        def back(slopes: Floats) -> Floats:
            by_top = slopes * scale
            by_parts = np.concatenate([by_top, np.where(is_ratio, -by_top * values, 0.0)])
            return np.asarray(self._sums.T @ by_parts).reshape(readings.shape)

        return values, back
