"""The `init` command: a folder with a setting, its data and a scenario, ready to edit and run."""

import json
import re
from pathlib import Path
from typing import Any

from hivmod.atomic import write_bytes
from hivmod.errors import InputError
from hivmod.inputs import bundled
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import Setting, load_setting
from hivmod.reading.files import InputFile
from hivmod.spectrum.projection import read_projection
from hivmod.spectrum.shiny90 import embedded_tables
from hivmod.stages.spectrum_targets import spectrum_targets
from hivmod.store.inputs import stored_name, toml_bytes

_TEMPLATES = bundled.SETTINGS / "templates"


def init(folder: Path, start: str | None, spectrum: str | None) -> list[Path]:
    """The files written, the setting first. Nothing that exists is overwritten."""
    name = folder.resolve().name
    if start is not None:
        files = _from_setting(
            name, load_setting(start), InputFile.read(spectrum) if spectrum else None
        )
    elif spectrum is not None:
        files = _from_spectrum(name, InputFile.read(spectrum))
    else:
        raise InputError(
            f"Say what to start from: --from ({', '.join(bundled.settings())}) or --from-spectrum."
        )
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder}: is a file, or lies under one; name a folder.")
    if taken := [file for file in files if (folder / file).exists()]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}. Nothing was written.")
    for file, content in files.items():
        write_bytes(folder / file, content)
    return [folder / file for file in files]


def _template(name: str, **values: object) -> str:
    text = (_TEMPLATES / f"{name}.toml").read_text(encoding="utf-8")
    return re.sub(r'"@(\w+)"', lambda field: _toml(values[field[1]]), text)


def _toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False)


def _from_setting(name: str, setting: Setting, spectrum: InputFile | None) -> dict[str, bytes]:
    source, model = setting.source, setting.model
    data = {key: (stored_name(key, file), file.content) for key, file in source.files.items()}
    if spectrum:
        data["targets"] = (
            "targets.csv",
            spectrum_targets(read_projection(spectrum), setting).to_csv(index=False).encode(),
        )
    elif source.targets:
        data["targets"] = stored_name("targets", source.targets), source.targets.content
    own = [
        x
        for x, _ in load_scenarios(setting, setting.results.scenarios)
        if x.name not in ("scenario", *setting.results.scenarios)
    ]
    scenarios = [
        *(x for x in setting.results.scenarios if not x.endswith(".toml")),
        *(f"{x.name}.toml" for x in own),
        "scenario.toml",
    ]
    changes: dict[str, Any] = {"title": f"{name}, from {setting.title}"} | (
        {"targets": data["targets"][0]} if "targets" in data else {}
    )
    if Path(source.path).parent == bundled.SETTINGS:
        text = Path(source.path).read_text(encoding="utf-8")
        for key, value in {**changes, "scenarios": scenarios}.items():
            text = _with_value(text, key, value)
    else:
        document = {key: value for key, value in source.document.items() if key != "name"} | changes
        document["results"] = document.get("results", {}) | {"scenarios": scenarios}
        document |= {"files": {key: data[key][0] for key in source.files}} if source.files else {}
        text = toml_bytes(document).decode()
    for parameter in model.parameters:
        meaning = f"# {parameter.meaning} [{parameter.unit}]\n"
        text = re.sub(
            rf"(?m)^(?={parameter.name} = [{{\d-]|\[priors\.{parameter.name}\])",
            meaning,
            text,
            count=1,
        )
    lever = next(
        (x.name for x in model.levers if x.name == "art_initiation"),
        model.levers[0].name if model.levers else None,
    )
    files = {"setting.toml": (_template("header") + text).encode(), **dict(data.values())}
    files |= {f"{x.name}.toml": toml_bytes(x.content) for x in own}
    return files | {"scenario.toml": _scenario(lever, setting.years)}


def _with_value(text: str, key: str, value: object) -> str:
    return re.sub(
        rf'(?m)^{key} = ("[^"]*"|\[[^]]*\])', lambda _: f"{key} = {_toml(value)}", text, count=1
    )


def _scenario(lever: str | None, years: range) -> bytes:
    start = max(years[0], min(2025, years[-1] - 4))
    text = _template(
        "scenario", lever=lever, start=start, years=sorted({1, min(5, years.stop - start)})
    )
    return (text if lever else text[: text.index("\n[[change]]")] + f"start = {start}\n").encode()


def _from_spectrum(name: str, spectrum: InputFile) -> dict[str, bytes]:
    projection = read_projection(spectrum)
    survey, programme = embedded_tables(spectrum)
    dated = re.findall(r",(20\d\d),(?:both|male|female|\d\d[-+])", survey + programme)
    last_knot = max(2024, *map(int, dated), 0)
    title = " ".join(filter(None, (name, projection.region and f"({projection.region})")))
    setting = _template("shiny90", title=title, last_year=projection.years[-1], last_knot=last_knot)
    return {
        "setting.toml": setting.encode(),
        "spectrum.PJNZ": spectrum.content,
        "survey.csv": survey.encode(),
        "programme.csv": programme.encode(),
        "scenario.toml": _scenario("testing", range(2000, projection.years.stop)),
    }
