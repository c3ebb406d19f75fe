"""The loop with partners, through the real daemon."""

import pytest

from gateway.mock.partner import MockPartner
from gateway.transport.https import SendError
from protocols.edifact import mscons
from protocols.edifact.interchange import Envelope
from tests.support import validator
from tests.support.data import LF, MALO, MELO, METER, MSB, NB, OBIS, T0, hourly, meter, payload
from tests.support.live import until


def ersatz(reference):
    body = mscons.Zaehlerstand(T0, MELO, METER, OBIS, mscons.Quantity(T0, "5", "67", "Z95", reason="Z75"))
    return mscons.write(Envelope(NB, MSB, reference, T0, "VL"), [body])


async def test_rejected_resent_accepted_and_billed(new_site):
    site = new_site(
        settings=f'[forwarding]\nbundle_seconds = 0.1\n[gaps]\nfill = false\n[nb_role]\nid = "{NB}"\n'
    )
    async with (
        MockPartner(site.identity("partner", NB)).running() as nb,
        MockPartner(site.identity("partner", LF)).running() as lf,
    ):
        for mock, mp_id, role in ((nb, NB, "NB"), (lf, LF, "LF")):
            mock.answer_to, mock.recipient.validator = (
                f"https://localhost:{site.config.api.port}/edifact",
                validator.faults,
            )
            mock.recipient.is_nb = role == "NB"
            site.load("partners", {"mp_id": mp_id, "role": role, "edifact_url": f"{mock.url}/edifact"})
        site.load("meters", meter(lf=LF, malo_id=MALO))
        site.load(
            "factors", {"valid_from": "01.01.2026", "brennwert_balancing": "10", "zustandszahl": "0.95"}
        )
        nb.recipient.unknown.add(MELO)
        await site.start()
        await site.gateway.publish(payload(*hourly(T0, 1, 3)))
        [rejected] = await until(lambda: site.deliveries("--state", "rejected"))
        await until(lambda: nb.recipient.answers, "our CONTRL for the APERAK")
        nb.recipient.unknown.clear()
        site.cli("deliveries", "resend", rejected["reference"])
        await until(lambda: len(site.deliveries("--state", "accepted")) == 2)
        assert [[each.amount for each in mock.holdings.hours.values()] for mock in (nb, lf)] == [
            ["2"],
            ["19"],
        ]


async def test_who_may_hand_in_a_file(new_site):
    site = new_site(settings="[deadlines]\ncontrl_minutes = 0.01\n[inbox]\nmax_file_bytes = 2000\n")
    site.load("partners", {"mp_id": LF, "role": "LF"})
    site.load("meters", meter(metering="SLP"))
    await site.start()
    url = f"https://localhost:{site.config.api.port}/edifact"
    async with (
        MockPartner(site.identity("partner", LF)).running() as lf,
        MockPartner(site.identity("partner", MSB)).running() as adapter,
    ):
        for content, status in ((ersatz("A"), "403"), (b"hello", "400"), (bytes(3000), "413")):
            with pytest.raises(SendError, match=status):
                await lf.post(url, content)
        for _ in range(2):
            await adapter.post(url, ersatz("A"))
    (site.path / "spool/in/b.txt").write_bytes(ersatz("B").replace(b"3.0.0", b"3.1.0"))
    await until(lambda: len(site.spooled()) == 3)
    assert [path.name[:8] for path in site.spooled()] == ["APERAK__", "CONTRL__", "CONTRL__"]
    assert ([file["reference"] for file in site.inbox()], site.values()[0]["status"]) == (
        ["A", "B"],
        "ersatz",
    )
    await until(lambda: "acknowledgement-missing" in site.alarms())
