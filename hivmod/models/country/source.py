"""The Spectrum file as the model sees it: whether it suits, and its own figures to compare with."""

import math
from collections.abc import Iterator

import numpy as np

from hivmod.arrays import Floats
from hivmod.errors import InputError
from hivmod.models.abilities import Doubt, Reference
from hivmod.models.country.inputs import EARLIEST_DATA_END
from hivmod.models.indicators import Measure
from hivmod.reading.files import InputFile
from hivmod.spectrum import groups
from hivmod.spectrum.estimates import ADULTS, SEXES, Estimates, read_estimates, require_deaths

# Before this, a file's curve is little more than the shape that it was given.
USUAL_FIRST_YEAR = 1990
_FEWEST_PLHIV, _LOWEST_PREVALENCE = 1000, 0.0005
# Of the epidemic, in people who inject drugs: too much to leave out, and worth a word.
_MOST_INJECTING, _SOME_INJECTING = 0.15, 0.05
# Where more of the infections than this are men's, sex with women does not drive them.
_MOST_MEN = 0.65
_MOST_ON_ART = 0.97
_TOPIC = "Kind of epidemic"


def first_year(file: Estimates) -> int:
    """1990; or later, once the epidemic has a fiftieth of its peak size."""
    plhiv = file.plhiv[: file.last_data_year - file.years[0] + 1, :, ADULTS].sum(axis=(1, 2))
    return max(USUAL_FIRST_YEAR, file.years[int(np.argmax(plhiv >= plhiv.max() / 50))] + 1)


def suitable(spectrum: InputFile, last_data_year: int) -> Estimates:
    """The file's estimates, unless the model cannot stand for its epidemic."""
    file = read_estimates(spectrum)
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


def doubts(spectrum: InputFile, year: int) -> Iterator[Doubt]:
    file, injecting = read_estimates(spectrum), groups.injecting_share(spectrum, year)
    men, everyone = (adults(file, file.plhiv, who, year) for who in ("men", "all"))
    yield from _nearly_all_treated(file, year)
    if year < file.last_data_year:
        yield Doubt(
            "Last year of data",
            "note",
            f"The fit ends in {year}, but the file seems to have data to {file.last_data_year}. "
            "Before using later results, compare those years in the report's figures.",
        )
    left_out = "The model has no injecting, and will put any such infections down to sex."
    advice = "Use it only if you know injecting to be a small part of this epidemic."
    if injecting is not None and math.isnan(injecting):
        finding = "The file has a group who inject drugs, but not its share of the epidemic."
        yield Doubt(_TOPIC, "problem", f"{finding} {left_out} {advice}")
    elif injecting is None and groups.is_concentrated(spectrum):
        finding = "The file calls its epidemic concentrated, but not in whom."
        grade = "problem" if men > everyone / 2 else "note"
        yield Doubt(_TOPIC, grade, f"{finding} {left_out} {advice}")
    elif men > _MOST_MEN * everyone:
        finding = (
            f"{men / everyone:.0%} of adults with HIV are men, unlike the epidemics that the "
            "priors were made for."
        )
        yield Doubt(_TOPIC, "problem", f"{finding} {left_out} {advice}")
    elif injecting and injecting >= _SOME_INJECTING:
        finding = f"The file puts {injecting:.0%} of its epidemic in people who inject drugs."
        yield Doubt(_TOPIC, "note", f"{finding} {left_out}")


def _nearly_all_treated(file: Estimates, year: int) -> Iterator[Doubt]:
    coverage = {sex: figure(file, "on_art", sex, year) for sex in ("women", "men")}
    if high := [f"{x:.0%} of {sex}" for sex, x in coverage.items() if x > _MOST_ON_ART]:
        yield Doubt(
            "ART coverage",
            "note",
            f"The file has {' and '.join(high)} with HIV on ART in {year}, which may mean that "
            "people are counted twice. The fit goes as near as it can, and so leaves little to "
            "gain from testing.",
        )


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


def reference(spectrum: InputFile, last_data_year: int, all_ages: str) -> Reference:
    file, stated = read_estimates(spectrum), groups.infection_shares(spectrum, last_data_year)
    values = {
        Measure(indicator, who, all_ages, year): figure(file, indicator, who, year)
        for indicator in ("plhiv", "infections", "deaths", "on_art")
        for who in ("women", "men")
        for year in file.years
    }
    year, source, shares = stated or (last_data_year, "", {})
    projection = (
        f"After {last_data_year}, rates of testing, ART and sexual contact keep their last levels, "
        "give or take a random walk, which any later rows steer. Coverage can therefore go on "
        "rising, but the file's own plans for it are not used. Births and other deaths follow the "
        f"file to {file.years[-1]}, and then stay as in that year."
    )
    return Reference("Spectrum", last_data_year, values, shares, year, source, projection)
