"""A setting of the country model, from a Spectrum file and any downloads."""

import tomllib
from dataclasses import replace
from datetime import date

from hivmod.errors import InputError
from hivmod.findings import warning
from hivmod.inputs.downloads import country_named, read_dhs, read_key_populations
from hivmod.models.country import Country, source
from hivmod.models.country.inputs import CountryData
from hivmod.models.services.served import Served
from hivmod.reading.files import InputFile
from hivmod.spectrum import services
from hivmod.spectrum.estimates import Estimates, read_estimates
from hivmod.spectrum.services import ByYear
from hivmod.stages.init import (
    country_children,
    country_curves,
    country_groups,
    country_history,
    country_priors,
    country_targets,
)
from hivmod.stages.init.costs import add_costs
from hivmod.stages.init.draft import Draft, targets_csv, template, with_meanings

_MOST_ADVICE = 4
# As in the template.
_LAST_YEAR = 2050


def from_country(
    name: str,
    spectrum: InputFile,
    workbook: InputFile | None,
    surveys: InputFile | None,
    last_data_year: int | None,
) -> Draft:
    year = services.last_data_year(spectrum) if last_data_year is None else last_data_year
    file, draft = source.suitable(spectrum, year), Draft(is_ready=True)
    iso3, country = country_named(file.country_code) or ("", name)
    if (workbook or surveys) and not iso3:
        raise InputError(f"{file.name}: its country code, {file.country_code}, is not ISO 3166's.")
    title = f"{country} ({file.region})" if file.region else country
    draft.found.append(f"{title}: Spectrum {file.version}, {file.years[0]} to {file.years[-1]}.")
    _note_end_of_data(draft, spectrum, last_data_year)
    if file.region:
        draft.warnings.append(warning("region-counts-left-out", region=file.region))
    if file.region and (workbook or surveys):
        draft.warnings.append(warning("downloads-national", region=file.region))
    draft.warnings += source.checks(spectrum, year)

    # A download may be newer than the file. But a year that the user chose ends all the data.
    newest = max(date.today().year, year) if last_data_year is None else year
    estimates = read_key_populations(workbook, iso3) if workbook else []
    # These are estimates, not surveys, so take no error between surveys.
    modelled = [
        *country_targets.estimates(draft, spectrum, year),
        *country_targets.advanced_disease(draft, year),
        *country_targets.knowledge_of_status(draft, spectrum, year),
        *country_targets.tests_done(draft, spectrum, year),
    ]
    targets = [replace(x, is_whole=True) for x in modelled]
    targets += country_groups.key_populations(draft, spectrum, year, estimates, newest)
    targets += country_targets.household_surveys(draft, spectrum)
    first = source.first_year(file)
    surveyed: ByYear = {}
    if surveys:
        download = read_dhs(surveys, iso3)
        used = [
            replace(x, fitted=year < x.last_year <= newest)
            for x in download.targets
            if x.indicator == "prevalence" and x.first_year >= first
        ]
        how = (
            f"{sum(x.fitted for x in used)} fitted as newer than the file's data; the rest only "
            "compared with, as the file's estimates probably rest on them"
        )
        draft.note_surveys(download, used, how)
        targets, surveyed = [*targets, *used], download.circumcised
    suppression = country_curves.suppression(draft, spectrum, year)
    setting = template(
        "country",
        title=title,
        first_year=first,
        last_data_year=year,
        circumcised=country_curves.circumcised(draft, spectrum, year, surveyed, newest),
        suppression_women=suppression["women"],
        suppression_men=suppression["men"],
        prep=country_curves.prep(draft, spectrum, year),
        kits=country_curves.kits_in_use(draft, spectrum, year),
        **country_history.natural_history(draft, spectrum),
    )
    setting += country_children.children(draft, spectrum, year)
    setting = country_priors.centred(draft, setting, spectrum, year)
    draft.assumed.append(f"After {year}, behaviour and the rates of all services stay as they are.")
    model = Country(CountryData.model_validate(tomllib.loads(setting)["data"]))
    draft.worth_adding = list(dict.fromkeys(draft.worth_adding))[:_MOST_ADVICE]
    start = min(max(date.today().year, year) + 1, 2041)
    draft.files = {
        "setting.toml": with_meanings(setting, model.parameters).encode(),
        "targets.csv": targets_csv(x for x in targets if x.first_year >= first),
        "spectrum.PJNZ": spectrum.content,
        **{
            f"{x}.toml": template(
                x, start=start, starts=[f"{start}-01-01", f"{start}-07-01"]
            ).encode()
            for x in ("service-cut", "self-test-scale-up", "disruption")
        },
    }
    if plan := _art_plan(file, year):
        draft.files["art-plan.toml"] = plan.encode()
        draft.found.append("Its plan for ART, in art-plan.toml: a scenario, and not the baseline.")
    add_costs(draft, Served(model), start, spectrum, year + 1)
    return draft


def _note_end_of_data(draft: Draft, spectrum: InputFile, chosen: int | None) -> None:
    file, year = read_estimates(spectrum), services.last_data_year(spectrum)
    if chosen is not None:
        draft.warnings += [warning("projection-fitted", year=year)] if chosen > year else []
        return
    why = f"it was last projected on {file.saved}" if file.saved else "it has no date"
    if year < file.last_data_year:
        why = f"its counts of tests and viral loads end then, though {why}"
    draft.assumed.append(f"Its data end in {year}, as {why}. --last-data-year changes that.")
    if (counted := services.latest_year(spectrum, year)) and counted < year - 1:
        draft.warnings.append(warning("data-end-earlier", year=counted))


def _art_plan(file: Estimates, last_data_year: int) -> str | None:
    """The file's ART coverage from its last year of data on, as a scenario."""
    years = range(last_data_year, min(file.years.stop, _LAST_YEAR))
    if len(years) < 2:
        return None
    plans = {
        sex: [
            [year + file.stock_date, round(min(source.figure(file, "on_art", sex, year), 1), 4)]
            for year in years
        ]
        for sex in ("women", "men")
    }
    return template("art-plan", **plans)
