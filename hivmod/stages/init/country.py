"""A setting of the country model, from a Spectrum file and any downloads."""

from dataclasses import replace
from datetime import date

from hivmod.errors import InputError
from hivmod.inputs.downloads import country_named, read_dhs, read_key_populations
from hivmod.models.country import source
from hivmod.models.country.inputs import PARAMETERS
from hivmod.reading.files import InputFile
from hivmod.spectrum import services
from hivmod.spectrum.estimates import read_estimates
from hivmod.spectrum.services import ByYear
from hivmod.stages.init import country_targets
from hivmod.stages.init.draft import Draft, targets_csv, template, with_meanings

Knots = list[list[float]]
# Assumed: suppression on ART when it began, and lately if the file is silent.
_EARLY_SUPPRESSION, _LATE_SUPPRESSION = [2005, 0.65, 0.85], [2020, 0.75, 0.95]
# Assumed: a share that a programme or survey gives may be this far off, and further each year.
_MARGIN, _DRIFT = 0.04, 0.015
_MOST_ADVICE = 4


def from_country(
    name: str,
    spectrum: InputFile,
    workbook: InputFile | None,
    surveys: InputFile | None,
    last_data_year: int | None,
) -> Draft:
    year = read_estimates(spectrum).last_data_year if last_data_year is None else last_data_year
    file, draft = source.suitable(spectrum, year), Draft(is_ready=True)
    iso3, country = country_named(file.country_code) or ("", name)
    if (workbook or surveys) and not iso3:
        raise InputError(f"{file.name}: its country code, {file.country_code}, is not ISO 3166's.")
    title = f"{country} ({file.region})" if file.region else country
    draft.found.append(f"{title}: Spectrum {file.version}, {file.years[0]} to {file.years[-1]}.")
    if last_data_year is None:
        why = f"it was last projected on {file.saved}" if file.saved else "it has no date"
        draft.assumed.append(f"Its data end in {year}, as {why}. --last-data-year changes that.")
    elif year > file.last_data_year:
        draft.warnings.append(
            f"The file's data seem to end in {file.last_data_year}; later years are its projection."
        )
    if file.region and (workbook or surveys):
        draft.warnings.append(f"The file is for {file.region}, but the downloads are national.")
    draft.warnings += [x.finding for x in source.doubts(spectrum, year)]

    # A download may be newer than the file. But a year that the user chose ends all the data.
    newest = max(date.today().year, year) if last_data_year is None else year
    estimates = read_key_populations(workbook, iso3) if workbook else []
    targets = [
        *country_targets.estimates(draft, file, year),
        *country_targets.key_populations(draft, spectrum, year, estimates, newest),
        *country_targets.programmes(draft, spectrum, year),
        *country_targets.household_surveys(draft, spectrum),
    ]
    surveyed: ByYear = {}
    if surveys:
        download = read_dhs(surveys, iso3)
        used = [
            replace(x, fitted=year < x.last_year <= newest)
            for x in download.targets
            if x.indicator == "prevalence"
        ]
        how = (
            f"{sum(x.fitted for x in used)} fitted as newer than the file's data; the rest only "
            "compared with, as Spectrum's estimates probably rest on them"
        )
        draft.note_surveys(download, used, how)
        targets, surveyed = [*targets, *used], download.circumcised
    first = source.first_year(file)
    suppression = _suppression(draft, spectrum, year)
    setting = template(
        "country",
        title=title,
        first_year=first,
        last_data_year=year,
        circumcised=_circumcised(
            draft, _knots(services.circumcision(spectrum), year), _knots(surveyed, newest)
        ),
        suppression_women=suppression["women"],
        suppression_men=suppression["men"],
        prep=_prep(draft, spectrum, year),
    )
    draft.assumed.append(f"After {year}, services keep their rates, give or take a random walk.")
    draft.worth_adding = list(dict.fromkeys(draft.worth_adding))[:_MOST_ADVICE]
    start = min(max(date.today().year, year) + 1, 2041)
    draft.files = {
        "setting.toml": with_meanings(setting, PARAMETERS).encode(),
        "targets.csv": targets_csv(x for x in targets if x.first_year >= first),
        "spectrum.PJNZ": spectrum.content,
        **{
            f"{x}.toml": template(x, start=start).encode()
            for x in ("self-test-scale-up", "disruption")
        },
    }
    return draft


def _knots(shares: ByYear, last_year: int, margin: float = _MARGIN) -> Knots:
    """At mid-year. Later years are the file's own assumptions, not data."""
    return [
        [year + 0.5, round(max(share - margin, 0), 4), round(min(share + margin, 1), 4)]
        for year, share in sorted(shares.items())
        if year <= last_year
        and not shares.get(year - 1)
        == share
        == (shares.get(year + 1) if year < last_year else None)
    ]


def _suppression(draft: Draft, spectrum: InputFile, year: int) -> dict[str, Knots]:
    found, early = {}, _EARLY_SUPPRESSION
    for sex, shares in services.suppression(spectrum).items():
        knots = _knots(
            {x: min(share, 0.99 - _MARGIN) for x, share in shares.items() if x >= early[0]}, year
        )
        if knots:
            when, low, high = knots[-1]
            draft.found.append(f"Viral suppression of {sex} on ART, to {int(when)}.")
            if drift := _DRIFT * (year - int(when)):
                knots.append(
                    [year + 0.5, round(max(low - drift, 0), 4), round(min(high + drift, 0.99), 4)]
                )
        else:
            knots = [[min(_LATE_SUPPRESSION[0], year), *_LATE_SUPPRESSION[1:]]]
            draft.assumed.append(
                f"Of {sex} on ART, {early[1]:.0%} to {early[2]:.0%} were suppressed in {early[0]}, "
                f"and {knots[0][1]:.0%} to {knots[0][2]:.0%} from {knots[0][0]}."
            )
            draft.worth_adding.insert(
                1, "Viral suppression on ART: data.suppression in setting.toml."
            )
        found[sex] = [early, *knots]
    return found


def _circumcised(draft: Draft, own: Knots, surveyed: Knots) -> Knots:
    for where, knots in (("the file", own), ("DHS", surveyed)):
        if knots:
            when, low, high = knots[-1]
            unused = " DHS's figures for it are not used." * bool(own and surveyed)
            draft.found.append(
                f"Circumcision, from {where}: {low:.0%} to {high:.0%} of men in {int(when)}."
                + unused
            )
            return knots
    draft.assumed.append("Circumcision is unknown, and has not changed.")
    draft.worth_adding.append("The share of men circumcised: data.circumcised, or --surveys.")
    return [[2000, 0.0, 1.0]]


def _prep(draft: Draft, spectrum: InputFile, year: int) -> dict[str, Knots]:
    curves = {x: _knots(shares, year, 0) for x, shares in services.prep(spectrum).items()}
    found = {
        x: [knot[:2] for knot in knots] for x, knots in curves.items() if any(k[1] for k in knots)
    }
    if found:
        levels = ", ".join(f"{knots[-1][1]:.1%} of {x}" for x, knots in found.items())
        draft.found.append(f"PrEP in {year}: {levels}. If that is only a plan, edit data.prep.")
    else:
        draft.assumed.append("Nobody uses PrEP yet: data.prep in setting.toml.")
    return found
