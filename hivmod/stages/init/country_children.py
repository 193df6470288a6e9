"""Children for a country's setting: four multipliers, fitted to the file with its own women."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import least_squares

from hivmod.arrays import Floats
from hivmod.engine.flows import Flows
from hivmod.engine.maths import total
from hivmod.errors import InputError
from hivmod.findings import warning
from hivmod.models.country import source
from hivmod.models.country.children import mothers, series, survival
from hivmod.models.country.children.model import mortality_at
from hivmod.models.country.children.survival import BANDS, COMPARTMENTS, Child, cell_of
from hivmod.models.country.inputs import ChildData
from hivmod.reading.files import InputFile
from hivmod.spectrum.children import CHILDHOOD, ChildInputs, read_children
from hivmod.stages.init.draft import Draft, template

_FIRST_FITTED = 2005
# Assumed: the sd of the log of each yearly figure, and of each multiplier.
_SD, _PRIOR_SD = 0.1, 0.5


def children(draft: Draft, spectrum: InputFile, last: int) -> str:
    """The setting's table for them; or nothing, if the file lacks what they need."""
    try:
        inputs = read_children(spectrum)
    except InputError as error:
        reason = str(error).removeprefix(f"{spectrum.name}: ")
        draft.warnings.append(warning("children-left-out", reason=reason))
        return ""
    own = fitted(inputs, last)
    draft.found.append("Fertility, PMTCT, breastfeeding, and children's survival and ART.")
    draft.warnings += source.checks_of_children(own, inputs.file)
    return template("country-children", **{name: round(x, 3) for name, x in own})


def fitted(inputs: ChildInputs, last: int) -> ChildData:
    file, years = inputs.file, np.array(inputs.file.years)
    of_children = (
        x[..., CHILDHOOD].sum(axis=(1, 2)) for x in (file.infections, file.plhiv, file.deaths)
    )
    known = np.log1p([inputs.prevention.need, *of_children])
    is_fitted = (years >= max(_FIRST_FITTED, source.first_year(file))) & (years <= last)

    def with_logs(logs: Floats) -> ChildData:
        return ChildData(**dict(zip(ChildData.model_fields, np.exp(logs).tolist(), strict=True)))

    def residuals(logs: Floats) -> Floats:
        misses = np.log1p(projected(inputs, last, with_logs(logs))) - known
        return np.append(misses[:, is_fitted] / _SD, logs / _PRIOR_SD)

    return with_logs(least_squares(residuals, np.zeros(4), xtol=1e-5).x)


def projected(inputs: ChildInputs, last: int, own: ChildData) -> Floats:
    """By the file's year: exposed births, infections, children with HIV, and their deaths.

    Given the women, the equations are linear, so each year is one matrix exponential.
    """
    file, given = inputs.file, series.lookup(series.yearly_series(inputs, last))
    women, incidence = series.file_women(inputs)
    born = mothers.births(given, women, own.fertility)
    before = mothers.on_art_before(given, born)
    covered = before, (1 - before) * given("reach")
    infections = [
        own.transmission * x for x in mothers.infections(given, women, born, covered, incidence)
    ]
    # The columns are the compartments, then the deaths so far, then a constant 1.
    size, middles = len(COMPARTMENTS), np.array(file.years) + file.stock_date - 0.5
    columns = np.eye(size + 2)[..., None] * np.ones(len(middles))
    flows = Flows(dict(zip(COMPARTMENTS, columns, strict=False)))
    rates = ([given(name, band) for band in BANDS] for name in ("starting", "stopping"))
    entering = [x * columns[-1] for x in infections]
    survival.add_flows(given, flows, entering, mortality_at(own, middles), *rates)
    deaths = total(flows.counted("deaths", cell_of(band)) for band in BANDS)
    matrices = np.array([*map(flows.change, COMPARTMENTS), deaths, 0 * deaths]).transpose(2, 0, 1)
    first = source.first_year(file) - file.years[0]
    states = np.zeros((len(middles), size + 2))
    untreated = [COMPARTMENTS.index(Child(band, False)) for band in BANDS]
    states[first - 1, [*untreated, -1]] = *series.children_by_band(file.plhiv)[first - 1], 1
    for row, step in enumerate(expm(matrices[first:]), first):
        states[row] = step @ states[row - 1]
    living, dying = states[:, :size].sum(axis=1), np.diff(states[:, size], prepend=0)
    return np.array([born.exposed, total(infections), living, dying])
