"""The `list` command: what is bundled, and what a model offers."""

import tomllib
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from hivmod.errors import InputError
from hivmod.inputs import bundled
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import Setting, load_setting
from hivmod.models.contract import Model
from hivmod.models.levers import FUNDING, PARTNERSHIPS, Lever
from hivmod.models.outcomes import has_burden, outcomes
from hivmod.models.registry import GROUP, model_class
from hivmod.models.services.served import Served
from hivmod.reading.documents import read_document
from hivmod.stages.init import country_history
from hivmod.stages.init.draft import template


def contents() -> dict[str, Any]:
    settings = [(name, read_document(path)) for name, path in bundled.settings().items()]
    return {
        "settings": [
            {
                "name": name,
                "title": x["title"],
                "model": x["model"],
                "defaults": f"{x['sample']['method']}, {x['fit']['method']}",
            }
            for name, x in settings
        ],
        "models": [
            {"name": name, "title": model_class(name).title}
            for name in sorted(entry_points(group=GROUP).names)
        ],
    }


def describe(name: str) -> dict[str, Any]:
    """Of a setting; or of a model, by way of its first bundled setting if it has one."""
    if name == bundled.COUNTRY and not Path(name).exists():
        return _of_template()
    if name in bundled.settings() or name not in entry_points(group=GROUP).names:
        return _of_setting(load_setting(name))
    for row in contents()["settings"]:
        if row["model"] == name:
            return _of_setting(load_setting(bundled.settings()[row["name"]]))
    kind = model_class(name)
    if any(field.is_required() for field in kind.Data.model_fields.values()):
        raise InputError(
            f"The model {name} takes its shape from a setting's data. Name such a setting: "
            "hivmod list DIR"
        )
    return {"title": kind.title} | _of_model(kind(kind.Data()))


def _of_template() -> dict[str, Any]:
    """The country model, with stand-ins for what a Spectrum file would give."""
    curves = dict.fromkeys(("circumcised", "suppression_women", "suppression_men"), ((2000, 0.5),))
    values = {"title": "", "first_year": 1990, "last_data_year": 2024, "prep": {}}
    text = template("country", **values, **curves, kits=[[2024, 0]], **country_history.usual())
    kind = model_class(bundled.COUNTRY)
    return {"title": kind.title} | _of_model(kind(kind.Data(**tomllib.loads(text)["data"])))


def _of_setting(setting: Setting) -> dict[str, Any]:
    found: dict[str, Any] = {"title": f"{setting.title}: {setting.model.title}"} | _of_model(
        setting.model
    )
    for row in found["parameters"]:
        row["prior"] = str(setting.priors[row["name"]])
    found["scenarios"] = []
    for name in bundled.scenarios(setting.model_name):
        try:
            [(_, scenarios)] = load_scenarios(setting, [name])
        except InputError:
            continue  # It needs a lever, a population or a year that this setting lacks.
        found["scenarios"].append(
            {"name": name, "title": scenarios[0].title, "variants": len(scenarios)}
        )
    return found


def _of_model(model: Model) -> dict[str, Any]:
    served = Served(model)
    levers = [*served.levers, *([FUNDING] if has_burden(served) else [])]
    return {
        "ages": f"Age bands: {', '.join(model.age_bands)}"
        if model.ages
        else "The model has no ages.",
        "parameters": [
            {"name": x.name, "meaning": x.meaning, "unit": x.unit} for x in model.parameters
        ],
        "indicators": [
            {"name": x.name, "meaning": x.meaning, "unit": x.unit}
            for x in model.indicators.values()
        ],
        "populations": [
            {"name": name, "meaning": x.label} for name, x in model.populations.items()
        ],
        "partnerships": [
            {"name": name, "meaning": PARTNERSHIPS.get(name, "")} for name in model.partnerships
        ],
        "levers": [{"name": x.name, "meaning": x.meaning, "unit": _unit(x)} for x in levers],
        "outcomes": [
            {"name": x.name, "meaning": x.meaning, "unit": x.unit}
            for x in outcomes(served).values()
            if x.name not in model.indicators
        ],
    }


def _unit(lever: Lever) -> str:
    if lever.is_share and lever.totals:
        return f"proportion; or {{ {lever.totals[0]} = N }}"
    return lever.unit or "factor only"
