"""Tables as people save them."""

import codecs
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import FAULTS, ROOT, write
from hypothesis import given
from hypothesis import strategies as st

from hivmod.errors import InputError
from hivmod.inputs.plan_tables import expanded
from hivmod.inputs.settings import load_setting
from hivmod.inputs.targets import read_targets
from hivmod.reading.documents import read_document
from hivmod.reading.files import InputFile
from hivmod.reading.numbers import parse_number
from hivmod.reading.spans import parse_band, parse_years
from hivmod.reading.tables import read_table
from hivmod.store.tables import write_table

MALI = load_setting("mali")
CLEAN = pd.read_csv(ROOT / "targets" / "mali.csv", dtype=str, keep_default_na=False).iloc[::4]
NUMBERS = ["estimate", "n", "ci_low", "ci_high", "lower", "upper"]


def targets(content):
    content = content if isinstance(content, bytes) else content.encode()
    return read_targets(InputFile("t.csv", content), MALI.model, MALI.years)[0]


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@st.composite
def saved_differently(draw):
    table = CLEAN.sample(frac=1, random_state=draw(st.integers(0, 99))).assign(Remarque="été")
    separator, comma, percent = (
        draw(st.sampled_from(",;\t")),
        draw(st.booleans()),
        draw(st.booleans()),
    )
    space = draw(st.sampled_from(["", " ", "\u00a0"]))
    is_share = table["indicator"].map(lambda name: MALI.model.indicators[name].is_share)

    def respelt(cell, as_percent):
        if cell and as_percent:
            cell = f"{float(cell) * 100:.10g}{space}%"
        elif cell.isdecimal():
            cell = f"{int(cell):,}".replace(",", space)
        return cell.replace(".", ",") if comma else cell

    for column in NUMBERS:
        table[column] = [
            respelt(x, percent and share and column != "n")
            for x, share in zip(table[column], is_share, strict=True)
        ]
    table["age"] = table["age"].str.replace("-", draw(st.sampled_from(["-", "–", " – "])))
    case = draw(
        st.sampled_from([str.lower, str.upper, lambda text: f" {text.title()} ".replace("_", " ")])
    )
    table = table.assign(
        **{name: table[name].map(case) for name in ("indicator", "population", "role")}
    )
    table = table[draw(st.permutations(list(table)))].rename(columns=case)
    text = draw(
        st.sampled_from(["", "Cibles du Mali, 2024\n\n", f"sep={separator}\n"])
    ) + table.to_csv(sep=separator, index=False, lineterminator="\n")
    text += draw(
        st.sampled_from(["", "\n\n", separator * 13 + "\n", "Source: enquêtes nationales\n"])
    )
    text = text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    return text.encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    )


@given(saved_differently())
def test_every_way_of_saving_gives_the_clean_files_targets(content):
    assert targets(content) == targets(CLEAN.to_csv(index=False))


def test_a_workbook_gives_the_clean_files_targets():
    typed = pd.read_csv(io.StringIO(CLEAN.to_csv(index=False))).astype(object)
    rows = [["Title"], [], list(typed), *typed.where(typed.notna(), None).to_numpy().tolist()]
    assert targets(workbook([["Read me first"]], rows)) == targets(CLEAN.to_csv(index=False))


@given(
    st.binary(max_size=300),
    st.sampled_from(
        [b"", b"indicator,population,year\n", b"PK\x03\x04", b"PAR1", codecs.BOM_UTF16]
    ),
)
def test_no_bytes_give_anything_but_a_message(noise, head):
    with pytest.raises(InputError, match=r"t\.csv"):
        targets(head + noise)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_written_float_reads_back_exactly(value):
    assert parse_number(repr(value), frozenset(".")) == value


@pytest.mark.parametrize(
    ("text", "marks", "value"),
    [
        ("2,5 %", "", 0.025),
        ("12\u202f345", "", 12345),
        ("1.234.567", "", 1234567),
        ("1,234.5", "", 1234.5),
        ("1.234,5", "", 1234.5),
        ("0,234", ".", 0.234),
        ("1,234", ",", 1.234),
        ("1.234", ".", 1.234),
        ("−1,5E-03", "", -0.0015),
        ("1’200", "", 1200),
    ],
)
def test_numbers(text, marks, value):
    assert parse_number(text, frozenset(marks)) == value


@pytest.mark.parametrize(
    "text", ["1,234", "1 23", "1,23,456", "0.5²", "<0.1", "1-2", "1e999", "inf", "5 6%"]
)
def test_doubtful_numbers_are_refused(text):
    with pytest.raises(ValueError, match=r"^is "):
        parse_number(text, frozenset("."))


HEADER = "indicator,population,age,year,estimate,n,lower,upper\n"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "prevalence,fsw,,2010,12.5,100,0,1",
            r"row 2, column estimate: 12\.5 is not a proportion.*12\.5% or 0\.125",
        ),
        ('prevalence,fsw,,2010,0.1,"1,234",0,1', "column n: '1,234' is ambiguous"),
        ("prevalence,fsw,,2010,0.1,1.200,0,1", r"ambiguous: write 1200 or 1\.2\.$"),
        ('prevalence,fsw,,2010,"0,9 (0,5-1,9)",,,', "1,9 is not a proportion.*each of its values"),
        ("prevalence,fsw,,2010,0.9,,0.5,1.9", "1.9 is not a proportion.*each of its values"),
        ("prevalence,fsw,,2010,150%,100,,", r"150% is not a proportion \(0 to 1\)\.$"),
        ("infections,all,,2010,18.100,,0,50000", "column estimate: '18.100' is ambiguous"),
        ("prevalance,fsw,,2010,0.1,100,0,1", "Did you mean 'prevalence'"),
        ("prevalence,fws,,2010,0.1,100,0,1", "Did you mean 'fsw'"),
        ("prevalence,fsw,15-30,2010,0.1,100,0,1", "no age band '15-30'"),
        ("prevalence,fsw,,2050,0.1,100,0,1", "outside the simulated years, 1970 to 2038"),
        ("prevalence,fsw,,2010,0.1,100,0.3,0.2", "column lower: 0.3 is above upper"),
        ("prevalence,fsw,,2010,0,1,100,0,1", "has 9 cells, but the header has 8"),
        ('prevalence,"fsw,,2010,0.1,100,0,1', "quotation mark"),
        ("prevalence;fsw;;2010;0.1;100;0;1", "row 2, column indicator"),
        ("deaths,all,,2010,500,,,", "nothing to fit"),
        ("prevalence,fsw,,2010,,,0,0.1\nprevalence,fsw,,2010,,,0.2,0.3", "rows 2 and 3: no value"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises(InputError, match=message):
        targets(HEADER + row)


def test_estimates_under_an_unknown_header_are_named():
    table = "Indicateur;Population;Année;Prévalence (%);IC 95%;Effectif\n"
    with pytest.raises(InputError, match=r"(?s)not read: 'Prévalence \(%\)'.*has no estimate"):
        targets(table + "prevalence;fsw;2010;0,9;0,5-0,95;300")


def test_a_misspelt_column_is_not_taken_for_an_extra_one():
    with pytest.raises(InputError, match="unknown column 'uper'"):
        targets(HEADER.replace("upper", "uper") + "prevalence,fsw,,2010,0.1,100,0,1")


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ([[["a", "b"], [1, "=A2+1"]]], "B2 holds a formula"),
        ([[["a", "b"], [1, "#DIV/0!"]]], "B2 holds the error"),
        ([[["a", "b"], [1, 2]]] * 2, "all hold such a table"),
    ],
)
def test_what_a_workbook_would_hide_is_refused(sheets, message):
    with pytest.raises(InputError, match=message):
        read_table(InputFile("t.xlsx", workbook(*sheets)), ["a"], ["b"])


def test_limits_on_size_are_refused():
    with pytest.raises(InputError, match="limit of 5,000 targets"):
        targets(HEADER + "prevalence,fsw,,2010,0.1,100,0,1\n" * 5001)
    with (
        zipfile.ZipFile(
            buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive,
        archive.open("x", "w") as file,
    ):
        for _ in range(501):
            file.write(bytes(2**20))
    with pytest.raises(InputError, match="too large once unzipped"):
        targets(buffer.getvalue())


def test_the_ways_to_give_uncertainty():
    rows = [
        "prevalence,fsw,2001,0.2,100,,,,,",
        "prevalence,fsw,2002,,100,20,,,,",
        "prevalence,fsw,2003,0.2,500,,5,,,",
        "prevalence,fsw,2004,0.2,,,,0.1216,0.2784,",
        "deaths,all,2005,1000,,,,500,2000,yes",
    ]
    *shares, deaths = targets(
        "indicator,population,year,estimate,n,positives,design_effect,ci_low,ci_high,likelihood\n"
        + "\n".join(rows)
    )
    np.testing.assert_allclose(
        [(x.term.observed, x.term.spread) for x in shares], [(0.2, 100)] * 4, rtol=1e-3
    )
    assert (deaths.term.family, deaths.term.spread) == (
        "log_normal",
        pytest.approx(np.log(2) / 1.96, rel=1e-4),
    )


def test_two_estimates_of_one_quantity_both_count():
    found = targets(HEADER + "prevalence,fsw,,2010,0.1,100,0,1\nprevalence,fsw,,2010,0.2,50,0,1")
    assert [x.term.observed for x in found] == [0.1, 0.2]


def test_text_stays_text_in_a_csv_and_reads_back(tmp_path):
    write_table(
        path := tmp_path / "out.csv",
        pd.DataFrame({"note": ["=1+1", "@x", "plain"], "value": [-1.5, 2, 3]}),
    )
    assert path.read_text().splitlines()[1:3] == ["'=1+1,-1.5", "'@x,2.0"]
    assert read_table(path, ["note", "value"]).rows[0].text("note") == "=1+1"


@pytest.mark.parametrize("error", ["#DIV/0!", "#NOM?", "#####"])
def test_a_spreadsheet_error_in_the_first_column_is_no_comment(error):
    text = f"lower,indicator,population,year\n#0.1,prevalence,all,2000\n{error},prevalence,all,2001"
    with pytest.raises(InputError, match="row 3, column lower") as refusal:
        targets(text)
    assert "row 2" not in str(refusal.value)


@pytest.mark.parametrize(
    "content", ["Москва".encode("cp1251"), "北京".encode("gbk"), "Côte ".encode() + b"\xe9"]
)
def test_another_code_page_is_refused_and_not_garbled(content):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        InputFile("t.csv", content).text()
    assert InputFile("a.DP", content + b",1.5").text(only_numbers_matter=True).endswith(",1.5")


def test_french_punctuation_reads_from_windows_1252():
    text = "«\xa0été\xa0» créée – l’Œuvre… São Tomé, Conceição"
    assert InputFile("t.csv", text.encode("cp1252")).text() == text


def read(source, setting=MALI):
    file = InputFile("t.csv", source.encode()) if isinstance(source, str) else source
    file = InputFile("t.xlsx", file) if isinstance(file, bytes) else file
    file = file if isinstance(file, InputFile) else InputFile.read(file)
    found, warnings = read_targets(file, setting.model, setting.years)
    return sorted(found, key=lambda x: x.row), "\n".join(map(str, warnings))


@pytest.mark.parametrize(
    "source",
    [
        FAULTS / "other-headers.csv",
        "Indicateur;Population;Sexe;Tranche d’âge;Année;Valeur (%);Taille de l'échantillon;"
        "Effet de plan;Borne inférieure (%);Borne supérieure (%)\n"
        "Prévalence du VIH;Ensemble;Femmes;15 à 24 ans;2012;1,1;4 000;2;0,5;2",
        "Indicator,Gender,Age (years),Survey year,Value,Unit,N,DEFF,Lower bound,Upper bound\n"
        "HIV prevalence,F,15-24,2012 DHS,11,per 1000,4000,2,5,20",
        "indicator,group,Age group,year,estimate_pct,n,design effect,lower,upper\n"
        "prevalence,Female,15-24,2012,1.1,4000,2,0.5,2",
    ],
)
def test_usual_headers_sexes_and_units_are_read(source):
    [x], _ = read(source)
    assert (x.label, x.estimate, x.lower, x.upper) == (
        "prevalence women 15-24 2012",
        *(0.011, 0.005, 0.02),
    )
    assert x.term.spread == 2000


def test_every_column_that_is_not_read_is_named():
    _, said = read("indicator,population,year,upper,District,\nprevalence,fsw,2010,0.2,Kayes,7")
    assert "not read: 'District'; F (no header)" in said
    [unread] = read_table(InputFile("t", b"a,extra\n1,2"), ["a"]).warnings
    assert str(unread) == "t: These columns are not read: 'extra'."


def test_a_column_under_its_own_name_comes_first_and_a_doubtful_one_is_said():
    [x], said = read("indicator,population,group,year,Upper bound\nprevalence,fsw,A,2010,0.2")
    assert (x.population, x.upper) == ("fsw", 0.2)
    assert "not read: 'group'" in said
    assert "'Upper bound' is read as upper" in said


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("estimate,95% CI lower,95% CI upper", "12.3%,10.1%,14.5%"),
        ("Estimate (%),Lower 95% CI (%),Upper 95% CI (%)", "12.3,10.1,14.5"),
        ("estimate,IC à 95 %,unité", '"12,3","[10,1 ; 14,5]",%'),
        ("estimate,IC 95 %", "0.123,0.101-0.145"),
        ("estimate,95% CI", "12.3%,10.1-14.5"),
        ("estimate", "12.3 [10.1–14.5%]"),
        ("estimate", '"12.3% (95% CI 10.1, 14.5)"'),
        ("Estimate (%)", "12.3 (10.1 to 14.5)"),
        ("Estimate (95% CI)", "12.3% (10.1-14.5)"),
        ("Estimation (%) [IC à 95 %]", "12.3 [10.1-14.5]"),
        ("% (95% CI)", "12.3 (10.1-14.5)"),
        ("estimate,Lower (95% CI),Upper (95% CI)", "12.3%,10.1%,14.5%"),
    ],
)
def test_confidence_intervals_as_printed(header, cells):
    [x], _ = read(f"indicator,population,year,{header}\nprevalence,fsw,2018,{cells}")
    assert (x.estimate, x.ci_low, x.ci_high, x.screens) == (0.123, 0.101, 0.145, False)


@pytest.mark.parametrize(
    ("indicator", "cells", "expected"),
    [
        ("incidence", "2.4,per 100 person-years", (0.024, None, None, None, None)),
        ("incidence", "2.4,pour 1 000 personnes-années", (0.0024, None, None, None, None)),
        ("incidence", '240,"per 100,000"', (0.0024, None, None, None, None)),
        ("plhiv", "110,thousands", (110_000, None, None, None, None)),
        ("plhiv", "1.2 million [980 000 - 1.4 million],", (1.2e6, 980_000, 1.4e6, None, None)),
        ("deaths", "<500 [<200 - <1000],", (None, 0, 1000, None, 500)),
        ("diagnosed", ">95 [88 - >98],%", (None, 0.88, 1, 0.95, None)),
        ("prevalence", "1.5%,%", (0.015, None, None, None, None)),
        ("prevalence", "(1.5),%", (0.015, None, None, None, None)),
    ],
)
def test_units_and_bounds_as_unaids_and_dhs_print_them(indicator, cells, expected):
    [x], _ = read(
        f"indicator,population,year,role,estimate,unit\n{indicator},all,2018,check,{cells}"
    )
    assert (x.estimate, x.ci_low, x.ci_high, x.lower, x.upper) == expected


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("estimate,unit", "prevalence,all,2018,1,furlongs", "unknown unit 'furlongs'"),
        ("Estimate (%)", "deaths,all,2018,12", "does not suit deaths"),
        ("estimate,unit", "prevalence,all,2018,1%,per 1000", "another unit too"),
        ("Estimate (%),unit", "prevalence,all,2018,1,per 1000", "not the unit in the header"),
        ("Estimate (%),lower,upper", "prevalence,all,2018,1,0.005,0.02", "lower: has no unit"),
        ("estimate,n (%)", "prevalence,all,2018,1%,12", r"unknown column 'n \(%\)'"),
        ("upper,sex", "prevalence,fsw,2018,0.2,male", "the men of fsw"),
        ("upper", "prevalence,all,2006/2018,0.2", "two years apart"),
        ("estimate,n,deff", "prevalence,all,2018,1%,900,2%", "must be a plain number"),
        ("upper", "prevalence,all,2001-06,0.2", "a month or a span"),
        ("upper", "prevalence,all,2011-12-01,0.2", "write 2011-2012"),
        ("upper,age", "prevalence,all,2018,0.2,15+", "The nearest is 15-59"),
        ("upper,age", "prevalence,all,2018,0.2,50 ans et plus", "The nearest is 50-59"),
        ("upper,age", "prevalence,all,2018,0.2,15-64", "The nearest is 15-59"),
        ("upper,age", "prevalence,all,2018,0.2,All ages", "no age band"),
    ],
)
def test_what_could_be_misread_is_refused(header, cells, message):
    with pytest.raises(InputError, match=message):
        read(f"indicator,population,year,{header}\n{cells}")


def test_open_age_bands_are_read_where_the_model_has_them():
    bands = ["15-49", "15-99", "50-99"]
    typed = ["15+", "≥ 50", "50 and over", "15-100", "Adults (15–49)", "Total"]
    assert [parse_band(x, bands) for x in typed] == [
        *("15-99", "50-99", "50-99", "15-99", "15-49", "15-99")
    ]


def test_cells_as_people_type_them():
    found, said = read(FAULTS / "typed-cells.csv")
    assert [x.label.removeprefix("prevalence ") for x in found] == [
        *("women 15-49 2011-2012", "women 15-49 2019-2020", "women 15-49 2012", "men 15-49 2012"),
        *("on_art fsw 15-49 2018", "men 15-24 2018", "fsw 15-49 2018"),
    ]
    assert [x.term and x.term.spread for x in found] == [*[4000] * 4, 100, None, 400]
    assert (found[5].estimate, found[5].upper) == (None, 0.001)
    assert (found[6].estimate, found[6].ci_low, found[6].ci_high) == (0.123, 0.101, 0.145)
    assert "row 9: its estimate is missing" in said
    assert parse_years("1999-00") == (1999, 2000)


def test_an_opendocument_sheet_is_read_like_its_csv():
    rows = [["indicator", "population", "year", "estimate", "n"]]
    rows += [["prevalence", "fsw", "2016", "0.075", "400"]]
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell.format, x))}</table:table-row>" for x in rows
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="A">{body}</table:table>')
    assert targets(buffer.getvalue()) == targets("\n".join(map(",".join, rows)))


def test_merged_cells_hold_in_each_of_their_rows():
    merged, plain = (read(FAULTS / f"{name}.xlsx")[0] for name in ("merged-cells", "plain"))
    assert [(x, x.size) for x in merged] == [(x, x.size) for x in plain]
    assert not all(x.fitted for x in merged)


def test_an_error_cell_is_refused_only_where_it_is_read():
    with pytest.raises(InputError, match=r"cell [A-Z]\d+ holds the error #REF!"):
        read(FAULTS / "error-cell.xls")
    assert read(FAULTS / "error-on-another-sheet.xlsx")[0]


def test_a_unit_is_not_applied_again_to_a_cell_formatted_as_a_percentage():
    book = openpyxl.Workbook()
    book.active.append(["indicator", "population", "year", "Estimate (%)", "n"])
    book.active.append(["prevalence", "fsw", 2010, 0.123, 100])
    book.active.append(["prevalence", "fsw", 2011, 12.3, 100])
    book.active["D2"].number_format, book.active["D3"].number_format = "0.0%", '0.0"%"'
    for header in ("Estimate (%)", "estimate"):
        book.active["D1"] = header
        book.save(buffer := io.BytesIO())
        assert [x.estimate for x in read(buffer.getvalue())[0]] == [0.123, 0.123]


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("estimate,lower,upper", "0.6%,0,0.9", "upper has no % sign, so is read as 90%"),
        ("estimate,n,positives", "0.5%,10000,5", "positives / n = 0.0005 is used"),
        ("estimate,95% CI,n", "8.7%,7.1-10.4,109", "not the positives: 2 (n = 109)"),
        ("n,positives", "5000,1.3", "read as 1.3 people"),
        ("estimate,n,deff", "1%,5000,0.02", "50 times larger"),
    ],
)
def test_a_doubtful_row_is_read_as_ever_but_named(header, cells, message):
    assert message in read(f"indicator,population,year,{header}\nprevalence,fsw,2018,{cells}")[1]


def test_a_like_sheet_and_a_headers_upper_row_are_not_passed_over():
    rows = [
        ["indicator", "population", "year", "lower", "upper"],
        ["prevalence", "fsw", 2010, 0, 0.9],
    ]
    assert "also in 'Sheet2'" in read(workbook(rows, [["indicator", "population", "Période"]]))[1]
    for above in ("95% CI", "Percent"):
        with pytest.raises(InputError, match="stands above the header of lower"):
            read(workbook([[None, None, None, above], *rows]))


@pytest.mark.parametrize(
    ("header", "cells", "number"),
    [
        ("Estimation (%),n,Source", "7,5,400", "7,5"),
        ("Estimation (%),n,Source,note", "7,25,400,DHS,", "7,25"),
        ("estimate,n,note", "0.075,1,200", "1,200"),
        ("Estimate (%),n,Site", "7,5,400\nprevalence,fsw,2017,8,300,Kayes", "7,5"),
        ("Estimate (%),n,deff", "7,55,4,\nprevalence,fsw,2017,8,300,", "7,55"),
        ("Estimation (%),n,Source", '"7,5",400', None),
        ("estimate,n,source", "0.075,400,12", None),
        ("Estimate (%),n,Sites", "7,400,12", None),
        ("Estimate (%),n,source", "7,400,DHS,", None),
    ],
)
def test_a_number_cut_in_two_by_the_separator_is_named(header, cells, number):
    _, said = read(f"indicator,population,year,{header}\nprevalence,fsw,2016,{cells}")
    assert (f"row 2 seem pushed one column on: if '{number}'" if number else "") in said
    assert bool(number) == ("seem pushed" in said)


def test_hidden_and_struck_rows_and_a_shared_n_are_named():
    sheet = (book := openpyxl.Workbook()).active
    for row in (["a", "n"], [1, 400], [2], [3], [4]):
        sheet.append(row)
    sheet.row_dimensions[4].hidden = True
    sheet["A5"].font = openpyxl.styles.Font(strike=True)
    sheet.merge_cells("B2:B3")
    book.save(buffer := io.BytesIO())
    table = read_table(InputFile("t.xlsx", buffer.getvalue()), ["a", "n"])
    assert len(table.rows) == 4
    assert [x.text for x in table.warnings] == [
        "Rows that are hidden or struck through are read too: 4, 5.",
        "The merged cell B2 counts in full in each of its rows.",
    ]


@pytest.mark.parametrize(
    ("title", "is_named"),
    [
        ("Table 2. People with HIV (thousands)", True),
        ("PVVIH (en milliers)", True),
        ("Prevalence, aged 15–24", True),
        ("Enquêtes chez les femmes", True),
        ("Enquêtes du Mali, 2001-2018", False),
    ],
)
def test_a_title_that_gives_a_unit_an_age_or_a_sex_is_named(title, is_named):
    assert ("from the title" in read(f'"{title}"\n{HEADER}plhiv,all,,2016,,,3,')[1]) == is_named


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["all,women,15-24", "all,men,", "all,women,25-49", "all,men,"], "age means all.*: 3, 5."),
        (["all,women,15-24", "all,,25-49", "all,,50-59"], "sex means all.*: 3, 4."),
        (["all,women,15-24", "all,women,", "fsw,,"], "^$"),
    ],
)
def test_a_label_left_blank_under_another_is_named(rows, said):
    lines = "".join(f"\nprevalence,2012,0.5,{row}" for row in rows)
    assert re.search(said, read(f"indicator,year,upper,population,sex,age{lines}")[1])


def test_a_point_that_may_mark_thousands_in_toml_is_named(caplog):
    assert read_document(write("s.toml", "a = 2.000\nb = 1.125\nc = 0.500"))["a"] == 2
    assert caplog.messages == [
        "s.toml: 2.000 is read as 2. If its mark is for thousands, write 2000."
    ]


@pytest.mark.parametrize(
    ("table", "amount"),
    [
        ("date;value;unit\n2026;0,5;%", "0.5%"),
        ("date;Value (%)\n2026;0,5", "0.5%"),
        ("date;value;unit\n2026;1,5;thousands", 1500),
    ],
)
def test_a_plans_values_take_their_unit(table, amount, tmp_path):
    write(tmp_path / "plan.csv", table)
    [change] = expanded({"lever": "prep", "to": "plan.csv"}, tmp_path, "").changes
    assert change["to"] == [[2026, amount]]


def test_a_number_shown_per_mille_is_not_read_as_a_plain_one():
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["indicator", "population", "year", "upper"])
    sheet.append(["incidence", "fsw", 2016, 0.04])
    sheet["D2"].number_format = '0.00" ‰"'
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="give ‰ in a column named unit"):
        read(buffer.getvalue())


@pytest.mark.parametrize(
    ("cells", "text", "column"),
    [
        ("prevalence,clients,,0.15", "in %", "unit"),
        ("prevalence,clients,,0.15", "Valeur en pourcentage", "unit"),
        ("incidence,fsw,,0.4", "rate per 1,000 PY", "unit"),
        ("incidence,fsw,,0.4%", "pour 1000", "unit"),
        ("plhiv,all,,110", "UNAIDS (thousands)", "unit"),
        ("prevalence,fsw,,0.15", "ages 18-24 only", "age"),
        ("prevalence,fsw,,0.15", "EDS 2012-13, 15 à 49 ans", "age"),
        ("prevalence,msm,,0.15", "under 25s", "age"),
        ("prevalence,all,,0.015", "Femmes enceintes", "sex"),
        ("prevalence,women,15-49,0.008", "AGYW 15-24", "age"),
        ("prevalence,fsw,,0.15", "fieldwork 15-30 June", None),
        ("prevalence,fsw,,0.15%", "in %", None),
        ("prevalence,fsw,,0.15", "95% CI not given; 12 % refused", None),
        ("prevalence,fsw,,0.15", "DHS 2012-13, pp. 20-25", None),
        ("prevalence,fsw,,0.15", "Ages 15-59", None),
        ("prevalence,fsw,15-24,0.15", "Ages 18-24", None),
        ("prevalence,all,,0.015", "Women and men", None),
        ("plhiv,all,,110000", "of 20 million people, or 0.6%", None),
    ],
)
@pytest.mark.parametrize("where", ["note", "source"])
def test_free_text_that_speaks_for_a_column_is_named(cells, text, column, where):
    table = f'indicator,population,age,upper,year,{where}\n{cells},2016,"{{}}"'
    found, said = read(table.format(text))
    assert found == read(table.format(""))[0]
    assert (f"column {column} in these rows: 2 ('{text}')" in said) if column else not said


def test_a_bare_estimate_among_per_cent_signs_is_named():
    def said(*estimates):
        rows = (f"\nprevalence,fsw,{2010 + i},{x},600" for i, x in enumerate(estimates))
        return read("indicator,population,year,estimate,n" + "".join(rows))[1]

    assert "read as proportions: 3 (15%)" in said("12%", "0.15", "14%")
    assert not said("12%", "0.15", "0.14")


@pytest.mark.parametrize(
    "name", ["cote-divoire", "cote-divoire-2017", "dakar", "yaounde", "senegal"]
)
def test_the_papers_notes_raise_no_doubt(name):
    assert [x for x in load_setting(name).warnings if x.topic] == []


def test_a_sheets_name_a_footnote_and_a_comment_are_named():
    sheet = (book := openpyxl.Workbook()).active
    sheet.title = "Femmes"
    for row in (["a", "b"], [1, 2], ["Note: values in %"]):
        sheet.append(row)
    sheet["B2"].comment = openpyxl.comments.Comment("per 1000", "")
    book.save(buffer := io.BytesIO())
    assert [
        x.text
        for x in read_table(InputFile("t.xlsx", buffer.getvalue()), ["a", "b"]).warnings
        if x.topic
    ] == [
        "No unit, age or sex is taken from the title 'Femmes'.",
        "No unit, age or sex is taken from the title 'Note: values in %'.",
        "Comments on cells are not read: B2 ('per 1000').",
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            ",,,,inf,sup\nprevalence,fsw,2018,12%,10%,14%",
            "^t.csv, row 2: looks like a header[^\n]*$",
        ),
        ("Indicateur,Groupe,Année,Valeur (%),n", "row 2: looks like a header"),
        ("prevalence,Women 15-24,2018,1%", "give 15-24 in a column named age"),
        ("prevalence,fsw+msm,2018,1%", "names several"),
        ("prevalence,fsw,2018,48/400", "48 in a column named positives and 400"),
        ("prevalence,fsw,2018,18.5% (124/672)", "124 in a column named positives and 672"),
        ("prevalence,fsw,2018,130 (12.6%)", "give the count as positives"),
        ("prevalence,fsw,2018,8%,7.1,10.4", "head them ci_low and ci_high"),
        ("Suppression virale,fsw,2018,80%", "suppressed .* or suppressed_of_on_art"),
        ("prevalence,fsw,2018,8%,7-9\n,,2019,9%", "for example, 'prevalence'[^$]*'fsw'"),
        ("prevalence,fsw,2018,12% ± 2%", "standard error or half an interval"),
    ],
)
def test_an_error_names_its_cause(rows, message):
    with pytest.raises(InputError, match=message):
        read(f"indicator,population,year,estimate,IC 95%,\n{rows}")


def test_a_sheet_under_other_headers_is_named():
    rows = [["indicator", "population", "year", "upper"], ["prevalence", "fsw", 2010, 0.9]]
    other = [["Groupe cible", "Résultat"], ["HSH", 0.126]]
    assert read(workbook(rows, other))[1] == "t.xlsx: these sheets are not read: 'Sheet2'."
