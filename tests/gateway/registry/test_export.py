"""What is exported can be imported again, and that changes nothing."""

import csv
import io
import tempfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from protocols import times
from tests.gateway.registry.conftest import full_site
from tests.support import data
from tests.support.data import LF, LF2, MALO, NB, NB2

ARTICLE = "9991000000713-03"
AWKWARD = [
    "=1+1",
    "+49 1",
    "-",
    "@SUM(A1)",
    "'=x",
    "'007",
    "007",
    '="a"',
    "1-2",
    "1E5",
    'a;"b",c',
    "Mu\u0308ller",
    "'",
]
texts = st.sampled_from(["", *AWKWARD]) | st.text(st.characters(exclude_categories=["C", "Z"]), max_size=12)
# Midnights, both autumn hours, and odd seconds.
instants = st.sampled_from(["2026-03-31T22:00Z", "2026-10-25T00:30Z", "2026-10-25T01:30Z"]).map(
    data.at
) | st.integers(data.at("2026-01-01T00:00Z"), data.at("2027-01-01T00:00Z"))
amounts = st.sampled_from(["0", "1,2340", "1234,5", "0,000001", "99999999,999999", "100"])


def cell(*choices):
    return st.sampled_from(["", *choices])


def periods(fixed, **cells):
    """Rows for one object that follow each other. The last may be open."""

    @st.composite
    def rows(draw):
        edges = [times.iso(each) for each in sorted(draw(st.sets(instants, min_size=2, max_size=4)))]
        ends = [*edges[1:-1], draw(cell(edges[-1]))]
        return [
            fixed | draw(st.fixed_dictionaries(cells)) | {"valid_from": start, "valid_until": end}
            for start, end in zip(edges, ends, strict=False)
        ]

    return rows()


FILES = {
    "partners": st.fixed_dictionaries(
        {
            "mp_id": st.just(NB2),
            "role": st.just("NB"),
            "name": texts,
            "street": texts,
            "house_number": texts,
            "postcode": cell("04109"),
            "edifact_url": cell("https://localhost:1/a;b?c=d,e"),
            "quantities": cell("ja"),
        }
    ).map(lambda row: [row]),
    "meters": periods(
        data.meter(meter_id="0012345678901234567"),
        lf=cell(LF, LF2),
        malo_id=cell(MALO),
        lf_values=cell("x"),
        turnus=cell("yearly", "halbjährlich"),
        turnus_date=cell("29.02.", "15.11.2026"),
        digits=cell("5"),
        size=cell("G2,5"),
        radio_id=cell("00001E50", "420007"),
        zone=texts,
    ),
    "resources": periods(
        data.resource(),
        permitted=cell(NB, f"{NB} {LF}"),
        lf=cell("-", LF),
        ship_id=texts,
        zero_kw=cell("1"),
        redispatch_only=cell("ja"),
    ),
    "factors": periods({}, zone=texts, brennwert_balancing=cell("11,254"), zustandszahl=st.just("1,05")),
    "locations": periods(
        {"location_id": MALO},
        customer=texts,
        rated_kw=amounts,
        notice_months=cell("0", "3"),
        bound_until=cell("31.12.2027"),
        mounting=cell("2"),
        built=cell("2020"),
    ),
    "products": st.fixed_dictionaries(
        {"product": st.just(ARTICLE[:13]), "name": texts, "operation": st.just(ARTICLE)}
    ).map(lambda row: [row]),
    "prices": st.tuples(amounts, amounts).map(
        lambda prices: [
            {"valid_from": "01.01.2027", "article_id": "", "price": "", "up_to": ""},
            {"valid_from": "01.03.2027", "article_id": ARTICLE, "price": prices[0], "up_to": "1000"},
            {"valid_from": "01.03.2027", "article_id": ARTICLE, "price": prices[1], "up_to": ""},
        ]
    ),
}


def load(site, kind, rows):
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]), delimiter=";")
    writer.writeheader()
    writer.writerows(rows)
    result = site.try_import(kind, text.getvalue().encode())
    assert result.code == 0, result.err


def assert_round_trip(site, kind):
    for suffix in ("csv", "xlsx"):
        file = site.path / f"out.{suffix}"
        assert site.cli("export", kind, file).code == 0
        result = site.cli("import", kind, file)
        assert ": 0 added, 0 updated" in result.out, (result.out, result.err)
        assert "0 unchanged" not in result.out


@settings(
    max_examples=12,
    deadline=None,
    derandomize=True,
    phases=[Phase.generate],
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.fixed_dictionaries(FILES))
def test_importing_an_export_changes_nothing(files):
    with tempfile.TemporaryDirectory() as directory, full_site(Path(directory)) as site:
        for kind in FILES:
            load(site, kind, files[kind])
            assert_round_trip(site, kind)


@pytest.mark.parametrize("weight", ["1,0000", "1,50", "1234,567", "2,3450"])
def test_a_weight_comes_back_as_it_was(site, weight):
    row = {
        "valid_from": "01.11.2026",
        "valid_until": "01.12.2026",
        "brennwert_billing": "11,3",
        "weight": weight,
    }
    site.load("factors", row)
    assert_round_trip(site, "factors")


def test_text_stays_text_in_a_spreadsheet(site):
    rows = [{"location_id": data.melo_id(n), "customer": text} for n, text in enumerate(AWKWARD)]
    load(site, "locations", rows)
    assert_round_trip(site, "locations")
    cells = [
        cell for row in openpyxl.load_workbook(site.path / "out.xlsx").active for cell in row if cell.value
    ]
    assert {cell.data_type for cell in cells} == {"s"}
    assert "=1+1" in [cell.value for cell in cells]
    with (site.path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        written = [row["customer"] for row in csv.DictReader(file, delimiter=";")]
    assert written[:4] == ["'=1+1", "'+49 1", "'-", "'@SUM(A1)"]
    assert written[6:10] == ['="007"', "a", '="1-2"', '="1E5"']


def test_a_long_export_shows_progress(desk):
    desk.load("meters", *(data.meter(n) for n in range(10_000)))
    result = desk.cli("export", "meters", desk.path / "out.csv")
    assert (",000 rows written" in result.err, "Wrote 10000 rows" in result.out) == (True, True)


@pytest.mark.parametrize(
    ("kind", "name", "cause"),
    [
        ("readings", "a.csv", "use `values export`"),
        ("meters", "a.pdf", ".csv or .xlsx"),
        ("meters", "x/a.csv", "no directory"),
    ],
)
def test_an_export_that_cannot_be_written(desk, kind, name, cause):
    assert cause in desk.cli("export", kind, desk.path / name).err
