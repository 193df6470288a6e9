"""A Shiny90 setting, with the tables that a Spectrum file holds."""

import re

from hivmod.reading.files import InputFile
from hivmod.spectrum.projection import read_projection
from hivmod.spectrum.shiny90 import embedded_tables
from hivmod.stages.init.draft import Draft, illustration, template


def from_shiny90(name: str, spectrum: InputFile) -> Draft:
    projection = read_projection(spectrum)
    survey, programme = embedded_tables(spectrum)
    dated = re.findall(r",(20\d\d),(?:both|male|female|\d\d[-+])", survey + programme)
    last_knot = max(2024, *map(int, dated), 0)
    title = " ".join(filter(None, (name, projection.region and f"({projection.region})")))
    setting = template("shiny90", title=title, last_year=projection.years[-1], last_knot=last_knot)
    files = {
        "setting.toml": setting.encode(),
        "spectrum.PJNZ": spectrum.content,
        "survey.csv": survey.encode(),
        "programme.csv": programme.encode(),
        "scenario.toml": illustration("testing", range(2000, projection.years.stop)),
    }
    return Draft(files)
