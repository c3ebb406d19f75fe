"""pytest fixtures: a running daemon among mocks. pytest loads this in every project, so it imports nothing heavy."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from gateway.mock.harness import Box, Gateway, Partner, Smgw


@pytest.fixture
def msb_gateway(tmp_path_factory: pytest.TempPathFactory) -> Iterator["Gateway"]:
    """A fresh site whose daemon runs, with an embedded broker and a test PKI."""
    # Imported here to save start-up time in projects that do not use the fixtures.
    from gateway.mock import harness

    with harness.running(tmp_path_factory.mktemp("msb-gateway")) as gateway:
        yield gateway


@pytest.fixture
def msb_smgw(msb_gateway: "Gateway") -> "Smgw":
    """The Smart Meter Gateway of an RLM meter."""
    return msb_gateway.smgw


@pytest.fixture
def msb_box(msb_gateway: "Gateway") -> "Box":
    """The control box of a location."""
    return msb_gateway.box


@pytest.fixture
def msb_nb(msb_gateway: "Gateway") -> "Partner":
    """The NB of that meter and that location."""
    return msb_gateway.nb


@pytest.fixture
def msb_lf(msb_gateway: "Gateway") -> "Partner":
    """Their LF."""
    return msb_gateway.lf
