"""The tables of docs/published.md: our results beside the papers', from the runs of `make bench`.

python benchmarks/published.py [atlas] [SETTING]...
"""

import sys
from pathlib import Path

import pandas as pd

import hivmod
from hivmod.report.wording import estimate_text

ROOT = Path(__file__).resolve().parents[1]
RUNS = ROOT / "runs" / "bench"
CUT = "_cut-{}_months-6".format
MORE, DEATHS = "infections_increase_pct", "deaths_increase_pct"

# Label, published value, scenario, outcome, population, years.
PUBLISHED = {
    "yaounde": [
        ("1: no ART initiation, infections", "5", "no-art-starts_months-6", MORE, "all", 1),
        ("1: deaths", "3", "no-art-starts_months-6", DEATHS, "all", 1),
        (
            "2: 25% less suppression, infections",
            "9",
            "less-suppression" + CUT(0.25),
            MORE,
            "all",
            1,
        ),
        ("2: deaths", "6", "less-suppression" + CUT(0.25), DEATHS, "all", 1),
        ("3: 25% less condom use", "about 10", "less-condom-use" + CUT(0.25), MORE, "all", 1),
        ("3a: 25% less in sex work", "2", "less-commercial-condom-use" + CUT(0.25), MORE, "all", 1),
        ("3a: among FSW", "12", "less-commercial-condom-use" + CUT(0.25), MORE, "fsw", 1),
        (
            "3b: 25% less outside sex work",
            "9",
            "less-non-commercial-condom-use" + CUT(0.25),
            MORE,
            "all",
            1,
        ),
        (
            "4: 25% fewer casual partners",
            "0 to -5",
            "fewer-casual-partners" + CUT(0.25),
            MORE,
            "all",
            1,
        ),
        (
            "5: 50% less sex work",
            "about -2",
            "fewer-commercial-partners" + CUT(0.5),
            MORE,
            "all",
            1,
        ),
        (
            "7: 50% fewer partnerships between men",
            "-5",
            "fewer-msm-partners" + CUT(0.5),
            MORE,
            "all",
            1,
        ),
        ("7: among MSM", "about -33", "fewer-msm-partners" + CUT(0.5), MORE, "msm", 1),
        *(
            (
                f"8: condom relapse, {who}",
                value,
                "key-population-condom-relapse_months-6",
                MORE,
                who,
                1,
            )
            for who, value in (("all", "14"), ("fsw", "44"), ("clients", "29"), ("msm", "20"))
        ),
    ],
    "cotonou": [
        ("1: no ART initiation, infections", "5", "no-art-starts_months-6", MORE, "all", 1),
        ("1: deaths", "3", "no-art-starts_months-6", DEATHS, "all", 1),
        (
            "2: 25% less suppression, infections",
            "8",
            "less-suppression" + CUT(0.25),
            MORE,
            "all",
            1,
        ),
        ("2: deaths", "12", "less-suppression" + CUT(0.25), DEATHS, "all", 1),
        ("3: 25% less condom use", "about 10", "less-condom-use" + CUT(0.25), MORE, "all", 1),
        ("3a: 25% less in sex work", "8", "less-commercial-condom-use" + CUT(0.25), MORE, "all", 1),
        (
            "3a: among professional FSW",
            "31",
            "less-commercial-condom-use" + CUT(0.25),
            MORE,
            "fsw_professional",
            1,
        ),
        (
            "3b: 25% less outside sex work",
            "2",
            "less-non-commercial-condom-use" + CUT(0.25),
            MORE,
            "all",
            1,
        ),
        (
            "4: 25% fewer casual partners",
            "0 to -5",
            "fewer-casual-partners" + CUT(0.25),
            MORE,
            "all",
            1,
        ),
        ("5: 50% less sex work", "-7", "fewer-commercial-partners" + CUT(0.5), MORE, "all", 1),
        ("6: no testing", "under 4", "less-testing" + CUT(1), MORE, "all", 1),
        (
            "9a: half of part-time sex work lost",
            "within ±1",
            "less-part-time-sex-work" + CUT(0.5),
            MORE,
            "all",
            1,
        ),
        (
            "9b: half of it moves",
            "within ±1",
            "part-time-sex-work-moves" + CUT(0.5),
            MORE,
            "all",
            1,
        ),
    ],
    "dakar": [
        *(
            (
                f"Attributable to {label}, {years} year{'s' * (years > 1)} from {start}",
                value,
                f"attributable_route-{route}_from-{start}",
                "attributable_pct",
                "all",
                years,
            )
            for label, route, years, values in (
                (
                    "sex between men",
                    "between_men",
                    1,
                    ("36.2 (21.5 to 52.5)", "28.9 (13.3 to 42.8)", "51.4 (27.3 to 66.7)"),
                ),
                (
                    "sex between men",
                    "between_men",
                    10,
                    ("42.1 (23.7 to 59.0)", "44.6 (20.5 to 61.4)", "64.1 (37.4 to 79.4)"),
                ),
                (
                    "sex work",
                    "commercial",
                    1,
                    ("19.8 (8.3 to 38.7)", "21.6 (8.8 to 36.9)", "13.8 (5.1 to 31.1)"),
                ),
                (
                    "sex work",
                    "commercial",
                    10,
                    ("20.6 (7.3 to 38.7)", "20.3 (7.6 to 40.1)", "13.6 (4.8 to 35.0)"),
                ),
            )
            for start, value in zip((1995, 2005, 2015), values, strict=True)
        ),
        ("No ART: rise in infections", "49.0 (32.3 to 71.3)", "no-art", MORE, "all", 18),
        (
            "No ART: rise in 2015 prevalence",
            "5.7 (2.2 to 10.2)",
            "no-art",
            "prevalence_increase_pct",
            "all",
            15,
        ),
        ("No condoms: rise in infections", "66.5 (27.2 to 178.5)", "no-condoms", MORE, "all", 33),
        (
            "No condoms: rise in 2015 prevalence",
            "60.2 (28.9 to 210.9)",
            "no-condoms",
            "prevalence_increase_pct",
            "all",
            30,
        ),
        *(
            (
                f"Scale-up {step}: fall in 2030 incidence",
                value,
                f"scale-up-{step}",
                "incidence_reduction_pct",
                "all",
                14,
            )
            for step, value in (
                (1, "14.7 (4.9 to 47.1)"),
                (2, "43.9 (14.9 to 76.0)"),
                (3, "68.3 (42.0 to 88.6)"),
                (6, "82.4 (62.4 to 93.3)"),
            )
        ),
    ],
    "cote-divoire-2017": [
        (
            "Infections averted by condoms, 1987-2015",
            "61 (56 to 66)",
            "condoms-to-date",
            "infections_averted_pct",
            "all",
            29,
        ),
        (
            "The same, in sex work only",
            "46",
            "commercial-condoms-to-date",
            "infections_averted_pct",
            "all",
            29,
        ),
        (
            "Averted by ART, 2010-2015",
            "15 (10 to 19)",
            "art-to-date",
            "infections_averted_pct",
            "all",
            6,
        ),
        (
            "Due to FSW, 1976-1985",
            "95 (91 to 97)",
            "attributable-fsw-early",
            "attributable_pct",
            "all",
            10,
        ),
        (
            "Due to FSW, 2005-2015",
            "19 (11 to 27)",
            "attributable-fsw",
            "attributable_pct",
            "all",
            11,
        ),
        ("Due to MSM, 2005-2015", "at most 4", "attributable-msm", "attributable_pct", "all", 11),
    ],
}
# Label, published value, indicator, population, year.
LEVELS = {
    "yaounde": [
        (f"Prevalence in 2018, {who}", value, "prevalence", who, 2018)
        for who, value in (
            ("all", "4.4 (3.6 to 5.1)"),
            ("clients", "4.0 (2.9 to 5.3)"),
            ("fsw", "16.2 (14.1 to 18.9)"),
            ("msm", "36.0 (32.2 to 39.4)"),
        )
    ],
    "cote-divoire-2017": [
        ("Diagnosed, 2015", "52 (46 to 58)", "diagnosed", "all", 2015),
        ("On ART, of the diagnosed", "72 (57 to 82)", "on_art_of_diagnosed", "all", 2015),
        ("Suppressed, of those on ART", "77 (74 to 79)", "suppressed_of_on_art", "all", 2015),
    ],
}


def table(header, rows):
    print(
        "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)),
        end="\n\n",
    )


def ours(row, unit="%"):
    return estimate_text(row["median"], row["low"], row["high"], unit)


def atlas():
    published = pd.read_csv(ROOT / "tests" / "reference" / "atlas_published_all_countries.csv")
    impacts = [hivmod.scenario(RUNS / x).assign(country=x) for x in published["country"].unique()]
    found = published.merge(
        pd.concat(impacts), on=list(published.columns[:5]), suffixes=("_published", "")
    )
    found["inside"] = found["median"].between(found["low_published"], found["high_published"])
    found["ratio"] = found["median"] / found["median_published"]

    def row(name, x):
        counts = (len(x), x["inside"].sum(), x["ratio"].between(0.75, 1.25).sum())
        return [name, *map(str, counts), f"{x['ratio'].median():.2f}"]

    groups = [*found.groupby("country"), *found.groupby("outcome"), ("All", found)]
    header = ["", "Medians", "Inside the interval", "Within 25%", "Ours over theirs"]
    table(header, [row(*group) for group in groups])
    last = found.query("scenario == 'scale-up' and end == 2028 and population == 'all'")
    rows = [
        [x["country"], x["outcome"], ours(x.filter(like="_published").rename(_bare)), ours(x)]
        for _, x in last.iterrows()
    ]
    table(["Scale-up, 2019-2028", "Outcome", "Published", "Ours"], rows)


def _bare(column):
    return column.removesuffix("_published")


def others(name, wanted):
    run = RUNS / name
    files = sorted({scenario.split("_")[0] for _, _, scenario, *_ in wanted})
    found = hivmod.scenario(run, files).set_index(["scenario", "outcome", "population", "years"])
    yearly = (
        pd.read_csv(run / "report" / "indicators.csv")
        .drop_duplicates(["indicator", "population", "year"])
        .set_index(["indicator", "population", "year"])
    )
    rows = [
        [label, value, ours(yearly.loc[tuple(key)], "proportion")]
        for label, value, *key in LEVELS.get(name, ())
    ]
    rows += [[label, value, ours(found.loc[tuple(key)])] for label, value, *key in wanted]
    print(f"{name}\n")
    table(["%", "Published", "Ours"], rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("atlas", *PUBLISHED):
        atlas() if name == "atlas" else others(name, PUBLISHED[name])
