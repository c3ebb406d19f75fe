"""A file that lacks a column, and what an import says that it does."""

from pathlib import Path

import pytest

from tests.support.data import LF, LF2, LOCATION, MALO, MELO, METER, NB, NB2, csv, melo_id, meter, resource

FIXTURES = Path(__file__).parents[2] / "fixtures" / "imports"
XYZ = meter(meter_id="7XYZ0000000000", gateway_id="EXYZ0000004711")
PRODUCT = {"product": "9991000000713", "name": "Steuern", "operation": "9991000000713-03"}
PRICE = {"valid_from": "01.03.2027", "article_id": "9991000000713-03"}
FACTOR = {"valid_from": "01.11.2026", "valid_until": "01.12.2026", "brennwert_billing": "11,3"}

# The full rows, the short one, and the columns that it lacks.
SHORT = {
    "partners": (
        [{"mp_id": NB, "role": "NB", "edifact_url": "https://localhost:1/in", "quantities": "ja"}],
        {"mp_id": NB, "role": "NB"},
        ["edifact_url", "quantities"],
    ),
    "meters": (
        [meter(lf=LF, size="G4", turnus="yearly", turnus_date="15.11.", valid_until="01.06.2027")],
        meter(),
        ["lf", "size", "turnus", "turnus_date", "valid_until"],
    ),
    "resources": ([resource(mode="ahead", ship_id="pump")], resource(), ["mode", "ship_id"]),
    "factors": ([FACTOR | {"weight": "1500,50"}], FACTOR, ["weight"]),
    "locations": (
        [{"location_id": MELO, "valid_from": "01.01.2026", "customer": "Beispiel", "notice_months": "0"}],
        {"location_id": MELO},
        ["customer", "notice_months", "valid_from"],
    ),
    "products": ([PRODUCT], {"product": PRODUCT["product"]}, ["name", "operation"]),
    "prices": (
        [PRICE | {"price": "2", "up_to": "10"}, PRICE | {"price": "1"}],
        PRICE | {"price": "1"},
        ["up_to"],
    ),
}


def as_released(site):
    config = site.path / "gateway.toml"
    config.write_text(config.read_text().replace("keep_missing_columns = true", ""))


@pytest.mark.parametrize("kind", SHORT)
def test_a_missing_column_leaves_the_stored_value_alone(site, kind):
    full, short, _ = SHORT[kind]
    site.load("products", PRODUCT)
    site.load(kind, *full)
    result = site.load(kind, short)
    assert ("0 added, 0 updated, 1 unchanged" in result.out, result.err) == (True, "")


@pytest.mark.parametrize("kind", SHORT)
def test_an_older_site_is_warned_of_each_value_that_it_loses(site, kind):
    full, short, lacking = SHORT[kind]
    as_released(site)
    site.load("products", PRODUCT)
    site.load(kind, *full)
    result = site.load(kind, short)
    assert "1 updated" in result.out
    assert sorted(line.split("loses its ")[1].split()[0] for line in result.err.splitlines()) == lacking


def test_a_new_name_keeps_the_address_and_an_empty_cell_clears_it(desk):
    def nb():
        return next(row for row in desk.cli("partners", "list", "--json").records if row["mp_id"] == NB)

    desk.load("partners", {"mp_id": NB, "role": "NB", "edifact_url": "https://localhost:1/in"})
    result = desk.cli("import", "partners", FIXTURES / "partners-new-name-only.csv")
    assert f"{NB}: name was empty, and is now Beispiel Netz GmbH" in result.out
    assert (nb()["name"], nb()["edifact_url"]) == ("Beispiel Netz GmbH", "https://localhost:1/in")
    result = desk.load("partners", {"mp_id": NB, "role": "NB", "edifact_url": ""})
    assert "edifact_url was https://localhost:1/in, and is now empty" in result.out
    assert nb()["edifact_url"] is None


def test_ending_a_period_keeps_its_values_and_a_dry_run_says_the_same(desk):
    desk.load("meters", XYZ | {"lf": LF, "malo_id": MALO, "size": "G4"})
    before = desk.assignments("7XYZ0000000000"), desk.audit()
    tried = desk.cli("import", "meters", FIXTURES / "meters-end-a-period.csv", "--dry-run")
    assert (desk.assignments("7XYZ0000000000"), desk.audit()) == before
    assert "the period from 01.01.2026 06:00:00 ends at 01.04.2027 06:00:00" in tried.out
    assert desk.cli("import", "meters", FIXTURES / "meters-end-a-period.csv").out == tried.out
    [row] = desk.assignments("7XYZ0000000000")
    assert (row.lf, row.malo_id, row.size) == (LF, MALO, "G4")


def periods(desk):
    rows = desk.cli("meters", "list", "--json").records
    return [(row["valid_from"][5:7], (row["valid_until"] or "")[5:7], row["lf"], row["size"]) for row in rows]


@pytest.mark.parametrize(
    ("row", "right"),
    [
        ({"valid_until": ""}, [("01", "06", LF, "G6"), ("06", "", LF2, "G6")]),
        ({}, [("01", "06", LF, "G6"), ("06", "12", LF2, "G4")]),
        (
            {"valid_from": "01.03.2026"},
            [("01", "03", LF, "G4"), ("03", "06", LF, "G6"), ("06", "12", LF2, "G6")],
        ),
        (
            {"valid_until": "01.09.2026"},
            [("01", "06", LF, "G6"), ("06", "09", LF2, "G6"), ("09", "12", LF2, "G4")],
        ),
    ],
)
def test_a_row_over_several_periods_leaves_each_its_own_lf(desk, row, right):
    desk.load("meters", meter(lf=LF, size="G4", valid_until="01.12.2026"))
    desk.load("meters", meter(lf=LF2, valid_from="01.06.2026", valid_until="01.12.2026"))
    desk.load("meters", meter(size="G6") | row)
    assert periods(desk) == right


@pytest.mark.parametrize(
    "successor",
    [meter(1, melo_id=MELO), meter(), meter(melo_id=melo_id(1))],
    ids=["exchange", "later", "moved"],
)
def test_a_period_that_has_nothing_to_keep_is_warned_of(desk, successor):
    desk.load("meters", meter(lf=LF, valid_until="01.06.2026"))
    result = desk.load("meters", successor | {"valid_from": "01.06.2026"})
    assert "begins at 01.06.2026 06:00:00 without the lf of the period before" in result.err


def test_the_devices_of_a_location_keep_their_own_ship_ids(desk):
    desk.load("resources", resource(ship_id="a", mode="ahead"), resource(ship_id="b", mode="ahead"))
    desk.load("resources", resource(nb=NB2), resource(nb=NB2, box_id="box-2"))
    rows = desk.cli("resources", "list", "--json").records
    assert [(row["location_id"], row["box_id"], row["ship_id"], row["nb"], row["mode"]) for row in rows] == [
        (LOCATION, "box-1", "a", NB2, "ahead"),
        (LOCATION, "box-1", "b", NB2, "ahead"),
        (LOCATION, "box-2", None, NB2, "ahead"),
    ]


def test_every_error_of_a_file_comes_at_once(desk):
    rows = meter(size="groß", metering="", nb="9800999000067"), meter(1), meter(1, valid_from="01.02.2026")
    lines = desk.try_import("meters", csv(*rows) + b"a;b;c;d;e;f;g;h;i\n").err.splitlines()[1:]
    assert [line.strip().partition(":")[0][:24] for line in lines] == [
        "row 2, column metering",
        "row 2, column size",
        "row 2, column nb",
        "row 4, column valid_from",
        "row 5 has more cells tha",
    ]
    many = desk.try_import("meters", csv(*(meter(n, size="x") for n in range(500)))).err.splitlines()
    assert (len(many), many[-1].strip(), desk.assignments(METER)) == (22, "there may be more", [])
