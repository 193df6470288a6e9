"""The English and French words that people use for hivmod's columns, populations and indicators."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from hivmod.reading.numbers import DASHES

_SMALL_WORDS = {"a", "au", "avec", "d", "de", "des", "du", "l", "la", "le", "les", "of", "the"}

_HEADERS = {
    "indicator": "indicateur, indicator name, measure, mesure",
    "population": "group, groupe, population group, groupe population, subpopulation, "
    "sub population, sous population, risk group, groupe risque, key population, population cle",
    "sex": "sexe, gender, genre",
    "age": "ages, age group, agegroup, age groups, age band, age range, agegr, groupe age, "
    "groupe ages, tranche age, tranche ages, classe age, age years, age ans, age group years, "
    "age range years, age band years, groupe age ans, tranche age ans, classe age ans",
    "year": "annee, annees, years, survey year, year survey, annee enquete, time period",
    "estimate": "estimation, value, valeur, est, point estimate, estimation ponctuelle",
    "n": "sample size, samplesize, sample size n, n sample size, taille echantillon, "
    "taille echantillon n, echantillon, effectif, effectifs, denominator, denominateur, tested, "
    "number tested, total tested, n tested, nombre teste, nombre testes",
    "positives": "positive, positifs, numerator, numerateur, number positive, n positive, "
    "nombre positifs",
    "design_effect": "deff, design effect deff, effet plan, effet plan sondage, effet sondage, "
    "effet grappe",
    "unit": "units, unite, unites, unit measure, unite mesure",
    "likelihood": "vraisemblance",
    "source": "sources, reference, survey, enquete",
    "note": "notes, comment, comments, remark, remarks, remarque, remarques, commentaire, "
    "commentaires",
    "country": "pays",
    "start": "debut, start date, date debut",
    "end": "fin, end date, date fin",
}
_LOW = {"low", "lower", "lo", "min", "minimum", "inf", "inferieur", "inferieure", "bas", "basse"}
_HIGH = {"high", "upper", "hi", "max", "maximum", "sup", "superieur", "superieure", "haut", "haute"}
_CONFIDENCE = {"ci", "ic", "95", "ci95", "ic95", "confidence", "confiance"}
_BOUND = {"bound", "limit", "borne", "limite", "interval", "intervalle", "estimate", "estimation"}
_JOINED = {"cilow": "ci low", "cihigh": "ci high", "lci": "ci low", "uci": "ci high"}

# Each line is one thing under all its names. Words of doubtful meaning, such as "viral
# suppression" without its denominator, are left out, so that they are refused.
_SAME = (
    "all, both, both sexes, total, everyone, tous, ensemble, deux sexes, general population, "
    "population generale",
    "women, female, females, woman, f, femmes, femme, feminin",
    "men, male, males, man, m, h, hommes, homme, masculin",
    "fsw, sex workers, female sex workers, ts, ps, travailleuses sexe, professionnelles sexe",
    "msm, men who have sex with men, hsh, hommes ayant rapports sexuels hommes",
    "clients, clients sex workers",
    "key populations, populations cles",
    "prevalence, hiv prevalence, prevalence vih",
    "incidence, hiv incidence, incidence vih",
    "on art, art coverage, couverture tar, couverture tarv, couverture arv, sous arv, "
    "sous tar, sous tarv",
    "diagnosed, knowledge status, connaissance statut",
    "plhiv, people living with hiv, pvvih",
    "infections, new infections, new hiv infections, nouvelles infections",
    "deaths, hiv deaths, aids deaths, aids related deaths, deces, deces lies sida",
    "population, population size, taille population",
    "fit, ajustement",
    "check, comparison, comparaison, verification",
)


@lru_cache(4096)
def key(text: str) -> str:
    """A name without its case, accents and spacing: ' Ever Tested' gives 'ever_tested'."""
    letters = unicodedata.normalize("NFKD", text)
    plain = "".join(char for char in letters if not unicodedata.combining(char))
    return re.sub(rf"[\s_{DASHES}-]+", "_", plain.strip().casefold())


@lru_cache(4096)
def _words(text: str) -> str:
    return " ".join(x for x in re.findall(r"[^\W_]+", key(text)) if x not in _SMALL_WORDS)


_SYNONYMS = {word: line.split(", ") for line in _SAME for word in line.split(", ")}
_COLUMNS = {word: name for name, x in _HEADERS.items() for word in (_words(name), *x.split(", "))}


def meant(text: str, valid: Iterable[str]) -> str | None:
    """The valid name that the text spells, in any case or spacing, or is a usual word for."""
    names, same = list(valid), _SYNONYMS.get(_words(text), [])
    spelt = (name for name in names if key(name) == key(text))
    return next(spelt, None) or next((name for name in names if _words(name) in same), None)


def sexes_in(text: str) -> set[str]:
    """Those that free text names. A single letter may be anything."""
    words = _words(text).split()
    return {sex for x in words if len(x) > 1 and (sex := meant(x, ("women", "men")))}


def column_meant(header: str) -> str | None:
    """The column that a header is another name for."""
    if (words := _words(header)) in _COLUMNS:
        return _COLUMNS[words]
    found = set(_JOINED.get(words, words).split())
    low, high, is_confidence = found & _LOW, found & _HIGH, found & _CONFIDENCE
    if found - _LOW - _HIGH - _CONFIDENCE - _BOUND or (low and high):
        return None
    if is_confidence:
        return "ci_low" if low else "ci_high" if high else "ci"
    return "lower" if low else "upper" if high else None
