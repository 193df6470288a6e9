"""The assumptions that the leading answers depend on most."""

from collections.abc import Iterator

from hivmod.language import _
from hivmod.models.levers import PREP
from hivmod.report.answers import harms
from hivmod.report.results import Results

_MOST = 3


def sentences(results: Results) -> Iterator[str]:
    found = [
        (driver, harms()[effect.outcome.indicator], letter)
        for letter, one in results.lettered
        for effect in one.main
        if effect.is_change
        for driver in results.drivers_of(one, effect)
    ]
    strongest = dict.fromkeys(x.meaning for x, *_rest in sorted(found, key=lambda x: -x[0].share))
    named = list(strongest)[:_MOST]
    for meaning in named:
        letters: dict[tuple[bool, str], list[str]] = {}
        for driver, what, letter in found:
            if driver.meaning == meaning:
                letters.setdefault((driver.enlarges, what), []).append(letter)
        ways = (_effects(letters, enlarges) for enlarges in (True, False))
        yield _(
            "{assumption}. A higher value {effects}.",
            assumption=meaning,
            effects=_("; ").join(filter(None, ways)),
        )
    changing = [letter for letter, one in results.lettered if one.main and one.main[0].is_change]
    if quiet := [x for x in changing if x not in {letter for *_rest, letter in found}]:
        yield _("No one fitted assumption stands out for {letters}.", letters=", ".join(quiet))
    files = {one.file for _letter, one in results.lettered}
    if any(PREP.meaning in x.levers for x in results.scenarios if x.name in files):
        yield _("How well PrEP protects is assumed; these data do not test it.")


def _effects(letters: dict[tuple[bool, str], list[str]], enlarges: bool) -> str:
    own = [
        _("on {what} ({letters})", what=what, letters=", ".join(x))
        for (way, what), x in letters.items()
        if way == enlarges
    ]
    text = _("enlarges the effect {on}") if enlarges else _("shrinks the effect {on}")
    return text.format(on=_(" and ").join(own)) if own else ""
