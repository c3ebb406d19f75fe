"""The faults of the mock box, as integrators use them."""

import json
import subprocess
import sys


def test_the_fixtures_box_has_its_faults(msb_gateway, msb_box, msb_nb):
    wait_for, cli = msb_gateway.wait_for, msb_gateway.cli
    msb_box.refuse(4)
    refused = msb_nb.order("1")
    wait_for(lambda: msb_nb.answers(refused)[-1:] == ["negativeAntwort unable"])

    msb_box.refuse(0)
    msb_box.be_slow(answers=0.2, equipment=0.5)
    cli("control", "failsafe", msb_box.location, "2", "--wait")
    reference = msb_nb.order("4.2")
    wait_for(lambda: len(msb_nb.answers(reference)) == 2)
    msb_box.drop_out()
    wait_for(lambda: json.loads(cli("boxes", "list", "--json"))["differs_since"])
    assert msb_box.watts is None
    msb_box.come_back()
    assert wait_for(lambda: msb_box.watts) == 4200

    msb_box.forget()
    assert (msb_box.watts, msb_box.failsafe_watts) == (None, None)
    msb_box.reboot()
    wait_for(lambda: (msb_box.watts, msb_box.failsafe_watts) == (4200, 2000))


def test_a_sub_device_of_the_mock_command_gets_its_limit_again_after_a_reboot(msb_gateway, tmp_path):
    location = "C1137355923"
    (file := tmp_path / "resources.csv").write_text(
        "location_id;box_id;ship_id;direction;nb;permitted;valid_from\n"
        f"{location};box-9;wall box/1;consumption;{msb_gateway.nb.mp_id};;01.01.2026\n"
    )
    msb_gateway.cli("import", "resources", file)
    command = [
        sys.executable,
        "-m",
        "gateway",
        "--config",
        msb_gateway.directory / "gateway.toml",
        "mock",
        "box",
    ]
    options = ["box-9", "--ship-id", "wall box/1", "--reboot", "4", "--accept", "0.1"]
    with subprocess.Popen([*command, *options], stdout=subprocess.PIPE, text=True) as box:
        try:
            assert "is online" in box.stdout.readline()
            msb_gateway.cli("control", "limit", location, "4.2", "--wait")
            assert any("reboots" in line for line in box.stdout)
            assert any("wall box/1 consumption: 4200 W" in line for line in box.stdout)
        finally:
            box.terminate()
