"""How far first90's replay of a projection lies from the file's own outputs."""

from collections.abc import Iterator

import numpy as np

from hivmod.models.abilities import Doubt
from hivmod.models.shiny90.epidemic import epidemic
from hivmod.spectrum.estimates import ADULTS
from hivmod.spectrum.projection import Projection

_TOPIC = "Replay of the Spectrum file"
_CLOSE, _FAR = 0.05, 0.1
# Years with under this share of the series' peak are too small to matter.
_SMALL = 0.05
_NEARLY_ALL = 0.97


def replay_doubts(file: Projection, last_year: int) -> Iterator[Doubt]:
    replay, count = epidemic(file), last_year - file.years[0]
    sentences, largest, latest = [], 0.0, 0.0
    for name, label, own in (("plhiv", "with HIV", file.plhiv), ("on_art", "on ART", file.on_art)):
        ours, theirs = (
            replay[name][:count].sum(axis=(1, 2)),
            own[1 : count + 1, :, ADULTS].sum(axis=(1, 2)),
        )
        gaps = np.abs(ours - theirs) / np.where(theirs > _SMALL * theirs.max(), theirs, np.inf)
        i = int(np.abs(ours - theirs).argmax())
        largest, latest = max(largest, gaps.max()), max(latest, gaps[-1])
        sentences.append(
            f"Adults {label} differ most in {file.years[1 + i]} ({ours[i]:,.0f} against the file's "
            f"{theirs[i]:,.0f}), at worst by {gaps.max():.0%}, and by {gaps[-1]:.0%} in "
            f"{last_year}."
        )
    grade = "problem" if latest > _FAR else "note" if largest > _CLOSE else "ok"
    advice = " Knowledge of status is least sure in the years that differ." * (grade != "ok")
    yield Doubt(
        _TOPIC, grade, f"Shiny90 replays the file as first90 does. {' '.join(sentences)}{advice}"
    )
    coverage = replay["on_art"].sum(axis=2) / np.maximum(replay["plhiv"].sum(axis=2), 1)
    if len(full := np.flatnonzero(coverage.max(axis=1) > _NEARLY_ALL)):
        yield Doubt(
            "ART coverage",
            "note",
            f"From {file.years[1 + full[0]]} the replay has over {_NEARLY_ALL:.0%} of men or "
            "women with HIV on ART, which forces nearly 100% diagnosed, whatever the testing data "
            "say. Check the file's numbers on ART.",
        )
