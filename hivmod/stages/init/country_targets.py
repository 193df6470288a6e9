"""The country model's targets. A Spectrum file holds no uncertainty, so the weights are assumed."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from hivmod.inputs.downloads import WORKBOOK, WORKBOOK_YEAR
from hivmod.models.country.source import figure, first_year
from hivmod.models.country.states import AGES
from hivmod.models.evidence import Target
from hivmod.reading.files import InputFile
from hivmod.spectrum import groups, services
from hivmod.spectrum.estimates import Estimates, read_estimates
from hivmod.stages.init.draft import Draft

ADULTS, SEXES = f"{AGES[0][0]}-{AGES[-1][1]}", ("women", "men")
ASSUMED = "The interval is assumed."
# The sd of each log. Spectrum's estimates are correlated over years, so every second is fitted;
# numbers on ART are counted afresh each year.
_SPREADS = {"plhiv": 0.06, "infections": 0.15, "deaths": 0.15}
_ART, _EARLY_ART, _BY_AGE, _TESTS, _KNOWLEDGE_N = 0.05, 0.3, 0.2, 0.15, 150
_FEWEST = 10
# Logit prevalence on that of all adults, over the workbook's countries: intercept, slope and sd.
_REGRESSION = {"fsw": (0.78, 0.61, 0.45), "msm": (-0.93, 0.28, 0.5)}
# Sex workers' incidence over all women's (Jones et al. 2024): 19.9 in western and central Africa,
# and 4.9 in eastern and southern. Those regions are taken to be at these adult prevalences.
_PREVALENCES, _INCIDENCE_RATIOS, _INCIDENCE = (0.02, 0.08), (19.9, 4.9), 0.6
_INCIDENCE_YEARS = (2000, 2015)
_Z = 1.959964


def _count(what: tuple[str, str, str], year: int, value: float, sd: float, source: str) -> Target:
    estimate, low, high = (
        round(value * math.exp(x * sd), 1 if value >= 1 else 6) for x in (0, -_Z, _Z)
    )
    return Target(*what, year, year, True, estimate, low, high, source=source, note=ASSUMED)


def _share(what: tuple[str, str, str], year: int, value: float, sd: float, source: str) -> Target:
    estimate, low, high = (round(float(expit(logit(value) + x * sd)), 5) for x in (0, -_Z, _Z))
    return Target(*what, year, year, True, estimate, low, high, source=source, note=ASSUMED)


def estimates(draft: Draft, file: Estimates, last: int) -> Iterator[Target]:
    first, source = first_year(file), f"Spectrum {file.version}"
    draft.found.append(f"Adults with HIV, infections, deaths and ART by sex, {first} to {last}.")
    draft.assumed.append("How sure Spectrum's estimates are: the intervals in targets.csv.")
    for year in range(first, last + 1):
        for sex in SEXES:
            spreads, coverage = (
                {} if (last - year) % 2 else _SPREADS,
                figure(file, "on_art", sex, year),
            )
            if coverage >= 0.02 and year >= 2003:
                spreads = spreads | {"art_count": _ART if coverage >= 0.1 else _EARLY_ART}
            for indicator, sd in spreads.items():
                if (value := figure(file, indicator, sex, year)) >= _FEWEST:
                    yield _count((indicator, sex, ADULTS), year, value, sd, source)
            for low, high in AGES if (last - year) % 6 == 0 else ():
                if (value := figure(file, "plhiv", sex, year, slice(low, high + 1))) >= _FEWEST:
                    yield _count(("plhiv", sex, f"{low}-{high}"), year, value, _BY_AGE, source)


def programmes(draft: Draft, spectrum: InputFile, last: int) -> Iterator[Target]:
    file = read_estimates(spectrum)
    source, aware, odd = f"Spectrum {file.version}, programme data", [], []
    for sex, counts in services.aware(spectrum).items():
        for year in _alternate(counts, file, last):
            share = counts[year] / max(figure(file, "plhiv", sex, year), 1)
            if figure(file, "on_art", sex, year) <= share < 0.995:
                aware.append(
                    Target(
                        "diagnosed",
                        sex,
                        ADULTS,
                        year,
                        year,
                        True,
                        round(share, 4),
                        size=_KNOWLEDGE_N,
                        source=source,
                        note="n is assumed.",
                    )
                )
            else:
                odd.append(f"{sex} in {year}")
    yield from aware
    if aware:
        draft.found.append(f"Knowledge of status, to {max(x.last_year for x in aware)}.")
    else:
        draft.worth_adding.insert(1, "The share of people with HIV who know it: `diagnosed` rows.")
    if odd:
        draft.warnings.append(
            f"Knowledge of status is left out for {', '.join(odd)}: it is below "
            "the number on ART, or all but equal to the number with HIV or above it."
        )
    tests = services.tests(spectrum)
    for year in (years := _alternate(tests, file, last)):
        yield _count(("tests", "all", ADULTS), year, tests[year], _TESTS, source)
    if years:
        draft.found.append(f"Numbers of HIV tests, to {years[-1]}; all are taken to be adults'.")
    else:
        draft.worth_adding.append("Yearly numbers of HIV tests: `tests` rows.")


def _alternate(series: services.ByYear, file: Estimates, last: int) -> list[int]:
    """Every second year that has a value, back from the latest."""
    years = [x for x in series if max(first_year(file), 2003) <= x <= last and series[x]]
    return sorted(years)[::-2][::-1]


def key_populations(
    draft: Draft, spectrum: InputFile, last: int, workbook: list[Target], newest: int
) -> list[Target]:
    """Of each figure, the first source up to the `newest` year is fitted; the rest are shown."""
    own, file = list(_key_populations_in(spectrum)), read_estimates(spectrum)
    rows, fitted = [], dict[tuple[str, str], str]()
    for x in (*workbook, *own, *_regressed(file, last)):
        kind = "size" if x.indicator in ("population", "group_share") else x.indicator, x.population
        is_first = kind not in fitted and x.last_year <= newest
        if is_first:
            fitted[kind] = x.source
        if is_first or x in (*workbook, *own):
            rows.append(replace(x, fitted=is_first))
    if workbook:
        how = "fitted" if newest >= WORKBOOK_YEAR else "only shown, being after --last-data-year"
        draft.found.append(f"Sex workers and MSM, from {WORKBOOK}, as of {WORKBOOK_YEAR}: {how}.")
    if own:
        whose = " and ".join(dict.fromkeys(x.population.upper() for x in own))
        draft.found.append(f"The file's own figures for {whose}, as of {own[0].last_year}.")
    if guessed := [x.upper() for (_, x), source in fitted.items() if source.startswith("Regress")]:
        draft.assumed.append(
            f"Prevalence in {' and '.join(guessed)} is what is usual in sub-Saharan Africa at "
            "this adult prevalence."
        )
    if lacking := [x.upper() for x in _REGRESSION if ("size", x) not in fitted]:
        draft.assumed.append(f"The numbers of {' and '.join(lacking)} come from wide priors.")
    if (guessed or lacking) and not workbook:
        draft.worth_adding.append("Key populations' size, prevalence and ART: --key-populations.")
    draft.assumed.append("Sex workers' incidence is a usual multiple of all women's, loosely.")
    draft.worth_adding.append(
        "Your own HIV incidence in sex workers (an `incidence` row): little else shows their share "
        "of transmission."
    )
    return [*rows, *_usual_incidence(file, last)]


def _usual_incidence(file: Estimates, last: int) -> Iterator[Target]:
    """Without it, the fit may put most of a generalised epidemic down to sex work."""
    ages = slice(15, 50)
    for year in sorted({min(max(x, first_year(file)), last) for x in _INCIDENCE_YEARS}):
        plhiv, people = (figure(file, x, "all", year, ages) for x in ("plhiv", "population"))
        ratio = np.exp(
            np.interp(np.log(plhiv / people), np.log(_PREVALENCES), np.log(_INCIDENCE_RATIOS))
        )
        infections, infected, women = (
            figure(file, x, "women", year, ages) for x in ("infections", "plhiv", "population")
        )
        if (usual := float(ratio) * infections / (women - infected)) > 1e-4:
            row = _count(
                ("incidence", "fsw", "15-49"), year, usual, _INCIDENCE, "Jones et al. 2024"
            )
            yield replace(row, note=f"Not measured here: assumed to be {ratio:.1f} times women's.")


def _key_populations_in(spectrum: InputFile) -> Iterator[Target]:
    source = f"Spectrum {read_estimates(spectrum).version}, key populations"
    for name, x in groups.key_populations(spectrum).items():
        if name in _REGRESSION and x.size:
            yield _count(("population", name, "15-49"), x.year, x.size, 0.5, source)
        for indicator, share, sd in (
            ("prevalence", x.prevalence, 0.3),
            ("on_art", x.on_art, 0.5),
        ):
            if name in _REGRESSION and 0 < share < 1:
                yield _share((indicator, name, "15-49"), x.year, share, sd, source)


def _regressed(file: Estimates, last: int) -> Iterator[Target]:
    year, ages = min(last, WORKBOOK_YEAR), slice(15, 50)
    plhiv, people = (figure(file, x, "all", year, ages) for x in ("plhiv", "population"))
    for name, (intercept, slope, sd) in _REGRESSION.items():
        usual = expit(intercept + slope * logit(plhiv / people))
        yield _share(("prevalence", name, "15-49"), year, usual, sd, f"Regression on {WORKBOOK}")


def household_surveys(draft: Draft, spectrum: InputFile) -> list[Target]:
    """Not fitted, since Spectrum's estimates were made from them."""
    found = [
        Target(
            *("prevalence", x.sex, "15-49", x.year, x.year, False, round(x.prevalence, 5)),
            source=f"{x.name or 'Survey'}, in the Spectrum file",
            note="n is the effective size." if x.n else "",
            size=round(x.n) or None,
        )
        for x in groups.household_surveys(spectrum)
    ]
    if found:
        years = ", ".join(map(str, sorted({x.last_year for x in found})))
        draft.found.append(f"Household surveys of {years}, to compare with.")
    return found
