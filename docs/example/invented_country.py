"""Writes the Spectrum file of an invented country: python invented_country.py FILE.PJNZ

Its epidemic comes from a small cohort model that shares nothing with hivmod's: incidence follows a
set curve, the untreated pass through the file's seven CD4 stages, and ART follows a set coverage.
Its children come from a yearly cohort model, and leave it at 15. It has only the blocks
that the country model reads.
"""

import csv
import io
import sys
import zipfile
from datetime import date
from pathlib import Path

import numpy as np

YEARS, AGES = np.arange(1975, 2031), np.arange(81)
SAVED, LAST_DATA_YEAR = date(2025, 4, 1), 2024
# By CD4 stage, at ages 25-34. Each older age class progresses and dies this many times faster.
INITIAL = np.array([0.6, 0.25, 0.1, 0.05, 0, 0, 0])
PROGRESSION = np.array([0.25, 0.3, 0.45, 0.8, 0.4, 0.7, 0])
MORTALITY = np.array([0, 0.001, 0.004, 0.01, 0.07, 0.35, 1])
FASTER = 1.12
# The chance of starting ART, beside that of the sickest.
PRIORITY = np.array([0.3, 0.3, 0.5, 0.5, 1, 1, 1])
STEPS = 10
# Births a woman, in the five-year groups from 15. HIV lowers fertility unless it is treated.
FERTILITY, UNTREATED_FERTILITY = np.array([0.1, 0.2, 0.19, 0.15, 0.1, 0.05, 0.01]), 0.8
# The risk at birth and in each of 12 months of breastfeeding: off ART, and on it.
MOTHER_TO_CHILD = np.array([[0.2, 0.008], [0.01, 0.001]])
# Children's yearly risk of dying of HIV, at ages 0-2, 3-4 and 5-14; and on ART.
CHILD_MORTALITY, CHILD_MORTALITY_ON_ART = np.array([0.25, 0.08, 0.05]), 0.01


def project(scale=1.0):
    """People, those with HIV, on ART, infections and HIV deaths, each (year, sex, age)."""
    survival = np.exp(-(0.002 + 0.00006 * np.exp(0.09 * AGES)))
    # (sex, uninfected / seven stages / on ART, age)
    state = np.zeros((2, 9, 81))
    pace = FASTER ** (np.digitize(AGES, [25, 35, 45]) - 1.0) / STEPS
    state[:, 0] = 60_000 * np.cumprod(survival) * np.exp(-0.02 * AGES)
    risk = np.exp(-((np.log(np.maximum(AGES - 12, 0.1) / [[19], [13]]) / 0.7) ** 2) / 2)
    risk *= (AGES >= 15) * np.array([[0.8], [1.1]])
    found = []
    for year in YEARS:
        state[..., -2] += state[..., -1]
        state[..., 1:], state[..., 0] = state[..., :-1] * survival[1:], 0
        state[:, 0, 0] = 60_000 * np.exp(0.02 * (year - YEARS[0]))
        rise = 1 / (1 + np.exp(-0.5 * (year - 1992)))
        incidence = rise * np.interp(year, [1996, 2005, 2015, 2030], [0.014, 0.009, 0.005, 0.001])
        infections = state[:, 0] * scale * incidence * risk
        state[:, 0] -= infections
        untreated, treated = state[:, 1:8], state[:, 8]
        deaths = treated * np.interp(year, [2005, 2020], [0.04, 0.008])
        treated -= deaths
        coverage = np.array([0.8, 0.9]) / (1 + np.exp(-0.35 * (year - 2013.5))) * (year >= 2004)
        for steps_left in range(STEPS, 0, -1):
            onward, dying = (untreated * x[:, None] * pace for x in (PROGRESSION, MORTALITY))
            untreated += INITIAL[:, None] * infections[:, None] / STEPS - onward - dying
            untreated[:, 1:] += onward[:, :-1]
            deaths += dying.sum(axis=1)
            wanted = (coverage * state[:, 1:].sum(axis=(1, 2)) - treated.sum(axis=1)) / steps_left
            need = untreated * PRIORITY[:, None]
            starts = need * np.clip(wanted / need.sum(axis=(1, 2)), 0, 1)[:, None, None]
            untreated -= starts
            treated += starts.sum(axis=1)
        stocks = state.sum(axis=1), state[:, 1:].sum(axis=1), treated.copy()
        found.append([*stocks, infections, deaths])
    return np.array(found).swapaxes(0, 1)


def mothers(people, plhiv, on_art):
    """By year: births to women with HIV; and their shares on ART before pregnancy, and from it."""
    rates = np.repeat(FERTILITY, 5)
    women, living, treated = (x[:, 1, 15:50] for x in (people, plhiv, on_art))
    fertile = treated + UNTREATED_FERTILITY * (living - treated)
    each = rates * women / (women - living + fertile)
    births = (each * fertile).sum(axis=1)
    before = (each * treated).sum(axis=1) / births
    return births, before, (1 - before) * np.interp(YEARS, [2005, 2016], [0, 0.6])


def children(births, covered):
    """Children with HIV, on ART, infections and HIV deaths, each (year, age)."""
    untreated_risk, covered_risk = (
        1 - (1 - MOTHER_TO_CHILD[:, 0]) * (1 - MOTHER_TO_CHILD[:, 1]) ** 10.5
    )
    risks = CHILD_MORTALITY[np.digitize(AGES[:15], [3, 5])]
    living, found = np.zeros(15), []
    for year, born, share in zip(YEARS, births, covered, strict=True):
        infections = np.eye(15)[0] * born * (share * covered_risk + (1 - share) * untreated_risk)
        living = np.append(0, living[:-1]) + infections
        coverage = np.interp(year, [2006, 2020], [0, 0.7]) * np.minimum((1 + AGES[:15]) / 4, 1)
        deaths = living * (coverage * CHILD_MORTALITY_ON_ART + (1 - coverage) * risks)
        living = living - deaths
        found.append([living, coverage * living, infections, deaths])
    return np.array(found).swapaxes(0, 1)


def child_blocks(births, before, during):
    def yearly(values, rows):
        return {
            row: value + 0 * YEARS
            for row, value in zip(rows, np.resize(values, len(rows)), strict=True)
        }

    regimens = {row: [0, *0 * YEARS] for row in range(3, 28)}
    regimens |= {11: [0, *births * before], 13: [0, *births * during]}
    untreated, treated = ([birth, monthly, monthly] for birth, monthly in 100 * MOTHER_TO_CHILD)
    on_art = [CHILD_MORTALITY_ON_ART] * 35
    return {
        "TFR MV": yearly(5 * FERTILITY.sum(), [2]),
        "ASFR MV": yearly(100 * FERTILITY / FERTILITY.sum(), range(3, 10)),
        "HIVTFR MV4": yearly(UNTREATED_FERTILITY, range(2, 9)),
        "RatioWomenOnART MV2": {2: [1] * 7},
        "FRRbyLocation MV": {2: [1]},
        "FertCD4Discount MV": {2: [1] * 8},
        "CD4Distribution15_49 MV2": yearly(1, range(19, 26)),
        "ChildNeedPMTCT MV": {2: births},
        "ARVRegimen MV3": regimens,
        "PercentARTDelivery MV": yearly(100, [2, 3]),
        "InfantFeedingOptions MV": yearly([0] * 6 + [100] * 12, range(2, 38)),
        "TransEffAssump MV": dict(enumerate([*[untreated] * 3, [0] * 3, *[treated] * 7], 2)),
        "ChildDistNewInfectionsCD4 MV": {2: [100, 0, 0, 0, 0, 0, 0]},
        "ChildAnnRateProgressLowerCD4 MV2": {3: [0] * 18},
        "ChildMortByCD4NoART MV2": {2 + i: [CHILD_MORTALITY[i // 4]] * 7 for i in range(12)},
        "ChildMortByCD4WithART0to6 MV2": {2: on_art},
        "ChildMortByCD4WithART7to12 MV": {3: on_art},
        "ChildMortByCD4WithARTGT12 MV": {3: on_art},
        "EffectTreatChild MV": {3: [0] * 5},
        "ChildARTCalc MV2": yearly(0, [3, 6]),
        "PercLostFollowupChild MV": yearly(5, [2]),
    }


def blocks(scale=1.0):
    """The .DP file: by tag, the cells of each row, counted from the tag's own."""
    people, plhiv, on_art, infections, deaths = tables = project(scale)
    births, before, during = mothers(people, plhiv, on_art)
    treated, living = on_art.sum(axis=2).T, plhiv.sum(axis=2).T
    tables[1:, ..., :15] = children(births, before + during)[:, :, None] / 2

    def rows(table, first, step):
        return {first[x] + step * age: table[:, x, age].round(3) for x in (0, 1) for age in AGES}

    def by_stage(values, ratio=1.0):
        """For each sex: seven CD4 stages, in four age classes that differ by this ratio."""
        cells = np.outer(ratio ** np.arange(-1.0, 3), values).ravel().round(5)
        return {3: cells, 4: cells}

    def reported(values, since):
        return np.where((since <= YEARS) & (YEARS <= LAST_DATA_YEAR), np.round(values), -9999)

    aware = reported(treated + 0.4 * (living - treated), 2012)
    tested = reported(treated / 2, 2017)
    suppressed = reported(treated / 2 * np.interp(YEARS, [2017, 2024], [0.84, 0.93]), 2017)
    tests = people[..., 15:].sum(axis=(1, 2)) * np.interp(YEARS, [2010, 2018], [0.1, 0.25])
    return {
        "FirstYear MV2": {2: [YEARS[0]]},
        "FinalYear MV2": {2: [YEARS[-1]]},
        "ValidDate MV": {2: [(SAVED - date(1899, 12, 30)).days]},
        "BigPop MV3": rows(people, (3, 84), 1),
        "HIVBySingleAge MV2": rows(plhiv, (3, 84), 1),
        "AidsDeathsByAge MV2": rows(deaths, (3, 84), 1),
        "OnARTBySingleAge MV": rows(on_art, (3, 4), 3),
        "NewInfectionsBySingleAge MV": rows(infections, (3, 4), 3),
        "ChAged14ByCD4Cat MV": dict.fromkeys(range(2, 86), 0 * YEARS),
        "CD4ThreshHoldAdults MV": {2: np.select([YEARS < 2011, YEARS < 2016], [200, 350], 999)},
        "AdultDistNewInfectionsCD4 MV": by_stage(100 * INITIAL),
        "AdultAnnRateProgressLowerCD4 MV": by_stage(PROGRESSION, FASTER),
        "AdultMortByCD4NoART MV": by_stage(MORTALITY, FASTER),
        "KnowledgeOfStatusInput MV4": {3: aware[0], 4: aware[1]},
        "ViralSuppressionInput MV4": {
            6: tested[0],
            7: suppressed[0],
            9: tested[1],
            10: suppressed[1],
        },
        "HIVTesting MV3": {3: reported(tests, 2010)},
        "KeyPopsYear MV": {2: [2022]},
        "KeyPops MV": {2: [24000, 14000, 0], 3: [0.3, 0.14, 0], 4: [0.8, 0, 0], 5: [500, 150, 0]},
        **child_blocks(births, before, during),
    }


def sheet(tagged):
    writer = csv.writer(text := io.StringIO())
    for tag, rows in tagged.items():
        writer.writerow([f"<{tag}>"])
        writer.writerows(["", "", "", *rows.get(row, [])] for row in range(1, max(rows) + 2))
    return text.getvalue().encode("utf-8-sig")


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def pjnz(dp, country_code=999, version="6.40"):
    pjn = {"Projection General": {4: [version]}, "Projection Parameters": {2: [country_code]}}
    return zipped({"invented.PJN": sheet(pjn), "invented.DP": sheet(dp)})


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pjnz(blocks()))
