"""The audit log shows tampering, and holds only what was done."""

import pytest

from tests.support.data import (
    METER,
)


def sql(desk, *statements):
    with desk.database.writing() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


@pytest.mark.parametrize(
    "statements",
    [
        ["UPDATE audit SET actor = 'x' WHERE id = 3"],
        ["UPDATE audit SET detail = 'x' WHERE id = 5"],
        ["UPDATE audit SET at = at - 1 WHERE id = 1"],
        ["UPDATE audit SET subject = NULL, detail = NULL, salt = NULL WHERE id = 3"],
        ["DELETE FROM audit WHERE id = 2"],
        ["DELETE FROM audit WHERE id = 5"],
        [
            "DELETE FROM audit WHERE id = 5",
            "UPDATE audit_head SET last_id = 4, seal = (SELECT seal FROM audit WHERE id = 4)",
        ],
        ["DELETE FROM audit WHERE id = 5", "DELETE FROM audit_head"],
    ],
)
def test_tampering_shows_even_after_further_actions(site, statements):
    assert "intact: 5 entries" in site.cli("audit", "verify").out
    sql(site, *statements)
    assert site.cli("audit", "verify").code == 1
    site.cli("tokens", "create", "x")
    assert site.cli("audit", "verify").code == 1


def test_a_seal_kept_elsewhere_shows_that_the_whole_log_was_replaced(site):
    seal = site.cli("audit", "verify").out.split()[-1]
    assert site.cli("audit", "verify", "--seal", seal).code == 0
    sql(site, "DELETE FROM audit", "DELETE FROM audit_head")
    assert "cut short or replaced" in site.cli("audit", "verify", "--seal", seal).err


def test_a_refused_action_leaves_no_entry(site):
    assert site.cli("values", "correct", METER, "01.12.2026 07:00", "1").code == 1
    assert [each["action"] for each in site.audit()] == [
        "import partners",
        "import meters",
        *["values correct"] * 3,
    ]
