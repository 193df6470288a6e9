"""The copy of a setting in `inputs/`, from which a run can be continued or repeated."""

import re
from collections.abc import Iterable
from pathlib import PurePath

import tomli_w

from hivmod.errors import InputError
from hivmod.inputs.documents import FORMAT, Document
from hivmod.inputs.files import InputFile
from hivmod.inputs.scenario_files import ScenarioFile
from hivmod.inputs.settings import Setting, load_setting
from hivmod.store.fingerprint import differences, inputs_fingerprint
from hivmod.store.folder import Record, RunFolder, write_if_changed


def toml_bytes(document: Document) -> bytes:
    return tomli_w.dumps({"format": FORMAT, **document}).encode()


def stored_name(key: str, file: InputFile) -> str:
    suffix = PurePath(file.name).suffix
    return key + (suffix if re.fullmatch(r"\.\w+", suffix) and suffix != ".toml" else ".csv")


def store_setting(folder: RunFolder, setting: Setting, defaults: Iterable[ScenarioFile]) -> None:
    def stored(key: str, file: InputFile) -> str:
        write_if_changed(folder.inputs / (name := stored_name(key, file)), file.content)
        return name

    source = setting.source
    document: Document = source.document | {"name": setting.name, "title": setting.title}
    if source.targets:
        document["targets"] = stored("targets", source.targets)
    if source.files:
        document["files"] = {key: stored(key, file) for key, file in source.files.items()}
    names = [f"scenarios/{store_scenario(folder, file)}" for file in defaults]
    document["results"] = document.get("results", {}) | {"scenarios": names}
    write_if_changed(folder.inputs / "setting.toml", toml_bytes(document))


def store_scenario(folder: RunFolder, file: ScenarioFile) -> str:
    path = folder.scenario_input(file.name)
    write_if_changed(path, toml_bytes(file.content))
    return path.name


def stored_setting(folder: RunFolder, record: Record) -> Setting:
    setting = load_setting(folder.inputs / "setting.toml")
    if changed := differences(record["fingerprint"]["inputs"], inputs_fingerprint(setting)):
        raise InputError(
            f"{folder.inputs}: edited since the run began ({'; '.join(changed[:8])}). Restore it "
            "by running `hivmod sample` with the original setting, or start a new run."
        )
    return setting
