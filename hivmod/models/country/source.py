"""The Spectrum file as the model sees it: whether it suits, and its own figures to compare with."""

import math
from collections.abc import Iterator

import numpy as np

from hivmod.arrays import Floats
from hivmod.errors import InputError
from hivmod.findings import NOTE, PROBLEM, Finding, Phrase, finding, phrase
from hivmod.models.abilities import Reference
from hivmod.models.children import ALL_AGES, CHILDREN
from hivmod.models.country.inputs import EARLIEST_DATA_END, ChildData, CountryData
from hivmod.models.indicators import Measure
from hivmod.reading.files import InputFile
from hivmod.spectrum import goals, groups, services
from hivmod.spectrum.children import CHILDHOOD
from hivmod.spectrum.estimates import (
    ADULTS,
    SEXES,
    Estimates,
    as_projected,
    is_projected,
    read_estimates,
    require_deaths,
)

# Before this, a file's curve is little more than the shape that it was given.
USUAL_FIRST_YEAR = 1990
_FEWEST_PLHIV, _LOWEST_PREVALENCE = 1000, 0.0005
# Of the epidemic, in people who inject drugs: too much to leave out, and worth a word.
_MOST_INJECTING, _SOME_INJECTING = 0.15, 0.05
# Where more of the infections than this are men's, sex with women does not drive them.
_MOST_MEN = 0.65
_MOST_ON_ART = 0.97
# A multiplier on children this far from 1 changes what scenarios do.
_FAR = 1.5


def first_year(file: Estimates) -> int:
    """1990; or later, once the epidemic has a fiftieth of its peak size."""
    plhiv = file.plhiv[: file.last_data_year - file.years[0] + 1, :, ADULTS].sum(axis=(1, 2))
    return max(USUAL_FIRST_YEAR, file.years[int(np.argmax(plhiv >= plhiv.max() / 50))] + 1)


def suitable(spectrum: InputFile, last_data_year: int) -> Estimates:
    """The file's estimates, unless the model cannot stand for its epidemic."""
    file = as_projected(read_estimates(spectrum))
    require_deaths(file)
    first = max(file.years[0] + 10, EARLIEST_DATA_END)
    if not first <= last_data_year <= file.years[-1]:
        raise InputError(
            f"{file.name}: its data cannot end in {last_data_year}. The model needs data to "
            f"{first} at least, and the file ends in {file.years[-1]}."
        )
    people, plhiv = (adults(file, x, "all", last_data_year) for x in (file.population, file.plhiv))
    if plhiv < max(_FEWEST_PLHIV, _LOWEST_PREVALENCE * people):
        raise InputError(
            f"{file.name}: has too little HIV to fit: {plhiv:,.0f} adults in {last_data_year}, or "
            f"{plhiv / max(people, 1):.3%}. The country model needs {_FEWEST_PLHIV:,}, and "
            f"{_LOWEST_PREVALENCE:.2%}."
        )
    injecting = groups.injecting_share(spectrum, last_data_year)
    if injecting is not None and injecting >= _MOST_INJECTING:
        raise InputError(
            f"{file.name}: puts {injecting:.0%} of its epidemic in people who inject drugs. The "
            "country model has only sexual transmission, so cannot stand for it."
        )
    return file


def checks(spectrum: InputFile, year: int) -> Iterator[Finding]:
    file, injecting = read_estimates(spectrum), groups.injecting_share(spectrum, year)
    coverage = {sex: figure(file, "on_art", sex, year) for sex in ("women", "men")}
    if high := {sex: x for sex, x in coverage.items() if x > _MOST_ON_ART}:
        shares = [phrase("share-of-sex", share=x, sex=sex) for sex, x in high.items()]
        yield finding(NOTE, "file-nearly-all-on-art", shares=shares, year=year)
    if year < (last := services.last_data_year(spectrum)):
        yield finding(NOTE, "fit-ends-early", year=year, last_year=last)
    if goals.whose_estimates(spectrum) == "Goals":
        yield finding(NOTE, "estimates-from-goals")
    if not is_projected(spectrum):
        yield finding(NOTE, "projection-not-valid")
    men, everyone = (adults(file, file.plhiv, who, year) for who in ("men", "all"))
    if injecting is not None and math.isnan(injecting):
        yield _unsuited(PROBLEM, phrase("injecting-unknown"))
    elif injecting is None and groups.is_concentrated(spectrum):
        yield _unsuited(PROBLEM if men > everyone / 2 else NOTE, phrase("concentrated"))
    elif men > _MOST_MEN * everyone:
        yield _unsuited(PROBLEM, phrase("mostly-men", share=men / everyone))
    elif injecting and injecting >= _SOME_INJECTING:
        yield _unsuited(NOTE, phrase("some-injecting", share=injecting), is_unsure=False)


def checks_of_children(own: ChildData, file: Estimates) -> Iterator[Finding]:
    far = [phrase("key-is", key=name, value=x) for name, x in own if not 1 / _FAR <= x <= _FAR]
    if far:
        yield finding(NOTE, "child-multipliers-far", multipliers=far)
    if not file.calendar:
        yield finding(NOTE, "children-from-old-file")


def _unsuited(grade: str, sign: Phrase, is_unsure: bool = True) -> Finding:
    return finding(grade, "epidemic-unsuited", sign=sign, is_unsure=is_unsure)


def adults(file: Estimates, table: Floats, who: str, year: int, ages: slice = ADULTS) -> float:
    """A stock on the file's own date in that year."""
    return float(file.stock(table, year + file.stock_date)[SEXES[who], ages].sum())


def figure(file: Estimates, indicator: str, who: str, year: int, ages: slice = ADULTS) -> float:
    """The file's value of one of the model's indicators."""
    if indicator in ("infections", "deaths"):
        return float(file.flow(getattr(file, indicator), year)[SEXES[who], ages].sum())
    if indicator == "on_art":
        return figure(file, "art_count", who, year) / max(figure(file, "plhiv", who, year), 1)
    tables = {"population": file.population, "plhiv": file.plhiv, "art_count": file.on_art}
    return adults(file, tables[indicator], who, year, ages)


def reference(spectrum: InputFile, data: CountryData, all_ages: str) -> Reference:
    file, last_data_year = as_projected(read_estimates(spectrum)), data.last_data_year
    stated = groups.infection_shares(spectrum, last_data_year)
    values = {
        Measure(indicator, who, all_ages, year): figure(file, indicator, who, year)
        for indicator in ("plhiv", "infections", "deaths", "on_art")
        for who in ("women", "men")
        for year in file.years
    }
    year, source, shares = stated or (last_data_year, "", {})
    is_level = not data.years_ahead
    projection = phrase(
        "projection",
        year=last_data_year,
        last_year=file.years[-1],
        is_level=is_level,
        years_ahead=data.years_ahead or None,
    )
    whose = goals.whose_estimates(spectrum)
    followed = {name: x.sd for name, x in data.follow if x}
    children = {
        Measure(indicator, who, label, x): figure(file, indicator, "all", x, ages)
        for who, label, ages in ((CHILDREN, "0-14", CHILDHOOD), (ALL_AGES, "0-99", slice(None)))
        for indicator in ("plhiv", "infections", "deaths")
        for x in (file.years if data.children else ())
    }
    return Reference(
        whose,
        last_data_year,
        values,
        shares,
        year,
        source,
        projection,
        is_level,
        followed,
        children,
    )
