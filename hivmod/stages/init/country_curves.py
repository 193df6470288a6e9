"""The country model's curves of suppression, circumcision and PrEP, as `[data]` writes them."""

from hivmod.reading.files import InputFile
from hivmod.spectrum import services
from hivmod.spectrum.services import ByYear
from hivmod.stages.init.draft import Draft

Knots = list[list[float]]
# Assumed: suppression on ART when it began, and lately if the file is silent.
_EARLY_SUPPRESSION, _LATE_SUPPRESSION = [2005, 0.65, 0.85], [2020, 0.75, 0.95]
# Assumed: a share that a programme or survey gives may be this far off, and further each year.
_MARGIN, _DRIFT = 0.04, 0.015


def _knots(shares: ByYear, last_year: int, margin: float = _MARGIN) -> Knots:
    """At mid-year, without those inside a level stretch. Later years are plans, not data."""
    known = {year: share for year, share in sorted(shares.items()) if year <= last_year}
    return [
        _knot(year, share - margin, share + margin)
        for year, share in known.items()
        if not known.get(year - 1) == share == known.get(year + 1)
    ]


def _knot(year: int, low: float, high: float) -> list[float]:
    return [year + 0.5, round(max(low, 0), 4), round(min(high, 1), 4)]


def suppression(draft: Draft, spectrum: InputFile, year: int) -> dict[str, Knots]:
    found, early = {}, _EARLY_SUPPRESSION
    for sex, shares in services.suppression(spectrum).items():
        likely = {x: min(share, 0.99 - _MARGIN) for x, share in shares.items() if x >= early[0]}
        knots = _knots(likely, year)
        if knots:
            when, low, high = knots[-1]
            draft.found.append(f"Viral suppression of {sex} on ART, to {int(when)}.")
            if drift := _DRIFT * (year - int(when)):
                knots.append(_knot(year, low - drift, min(high + drift, 0.99)))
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


def circumcised(draft: Draft, spectrum: InputFile, year: int, dhs: ByYear, newest: int) -> Knots:
    own, surveyed = _knots(services.circumcision(spectrum), year), _knots(dhs, newest)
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


def prep(draft: Draft, spectrum: InputFile, year: int) -> dict[str, Knots]:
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
