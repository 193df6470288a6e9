"""A small PJNZ: a stable population with constant incidence, in Spectrum's layout."""

import numpy as np
from invented_country import sheet, zipped

YEARS = range(1985, 2026)
PER_AGE, INFECTIONS = 10_000.0, 20.0
SURVEY = "Country, Id, Year, Age, Sex, Status, Estimate, SE, Low, High, Counts\n" + "".join(
    f"Testland,S{year},{year}.000000,15-49,{sex},all,\ufeff{percent},1.0,-9999.0,-9999.0,2000\n"
    for year, percents in {2005: (12, 9), 2010: (35, 26), 2016: (66, 54)}.items()
    for sex, percent in zip(("female", "male"), percents, strict=True)
)
PROGRAMME = (
    "Country, Year, Sex, Tests, Positive, a, b, c, "
    "d\nTestland,2015,both,220000,-9999,-9999,-9999,-9999,-9999\n"
)


def tables(infections=INFECTIONS):
    def yearly(value, rows):
        return dict.fromkeys(rows, np.broadcast_to(value, len(YEARS)))

    def by_stage(values, rows):
        return dict.fromkeys(rows, np.tile(values, 4))

    new = {
        row + 3 * age: [infections * (15 <= age < 50)] * len(YEARS)
        for age in range(81)
        for row in (3, 4)
    }
    on_art = np.maximum(np.array(YEARS) - 2004, 0) * 300.0
    return {
        "FirstYear MV2": {2: [YEARS[0]]},
        "FinalYear MV2": {2: [YEARS[-1]]},
        "ValidVers MV": {2: ["5,70"]},
        "BigPop MV3": yearly(PER_AGE, range(3, 165)),
        "HIVBySingleAge MV2": yearly(200, range(3, 165)),
        "AidsDeathsByAge MV2": yearly(7, range(3, 165)),
        "OnARTBySingleAge MV": yearly(100, range(3, 245)),
        "NewInfectionsBySingleAge MV": new,
        "SurvRate MV2": yearly(1, range(3, 167)),
        "TFR MV": yearly(4, [2]),
        "ASFR MV": yearly(1, range(3, 10)),
        "MigrRate MV2": yearly(0, [4, 6]),
        "MigrAgeDist MV2": yearly(1, range(3, 37)),
        "HIVTFR MV4": yearly(1, range(2, 9)),
        "HAARTBySex MV": yearly(on_art, [4, 5]),
        "HAARTBySexPerNum MV": yearly(0, [4, 5]),
        "NeedARTDec31 MV": yearly(0, range(15, 56)),
        "CD4ThreshHoldAdults MV": yearly(999, [2]),
        "MedCD4CountInit MV": yearly(0, [2]),
        "PercLostFollowup MV": yearly(0, [2]),
        "ChAged14ByCD4Cat MV": yearly(0, range(2, 86)),
        "AdultDistNewInfectionsCD4 MV": by_stage([60, 40, 0, 0, 0, 0, 0], [3, 4]),
        "AdultAnnRateProgressLowerCD4 MV": by_stage([0.2] * 7, [3, 4]),
        "AdultMortByCD4NoART MV": by_stage([0.05] * 7, [3, 4]),
        **{
            f"AdultMortByCD4WithART{x} MV2": by_stage([0.05] * 7, [2, 3])
            for x in ("0to6", "7to12", "Gt12")
        },
        "PopsEligTreat MV": {row: [0, 0, 0] for row in range(3, 10)},
    }


def pjnz(blocks=None, **more):
    pjn = sheet({"Projection General": {4: ["6,30"]}, "Projection Parameters": {2: [999]}})
    embedded = zipped({"survey.csv": SURVEY, "program.csv": PROGRAMME})
    return zipped({"t.PJN": pjn, "t.DP": sheet(blocks or tables()), "t.shiny90": embedded} | more)
