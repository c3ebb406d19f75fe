from types import SimpleNamespace

import pytest

from certs.as4 import Use
from protocols.as4.messages import Arrival
from tests.support import as4
from tests.support.as4 import THEM, US


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Two parties of one PKI. They send, and we receive."""
    pki = as4.new_pki(tmp_path_factory.mktemp("pki"), THEM, US)
    they, we = as4.load(pki, THEM), as4.load(pki, US)
    ours = we.current(US, Use.ENCRYPTION).certificate
    return SimpleNamespace(
        pki=pki,
        they=they,
        we=we,
        seal=lambda *given, signer=None, **more: as4.sealed(
            signer or they.signer(THEM), ours, *given, **more
        ),
        open=lambda body: Arrival(body).open(we.decryption_keys, we.distrust, 2**20),
    )
