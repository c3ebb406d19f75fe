"""Whether this daemon is cut off from the brokers."""

import secrets
from collections.abc import Callable, Sequence

from gateway.cluster.membership import Membership, Sign
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import Service
from gateway.transport import mqtt
from gateway.transport.brokers import Broker


class Reach(Service):
    """Finds out whether the brokers can be reached from here, while a subscription is missing here or elsewhere.

    Only one daemon is connected to each broker. Unless the others try it too, they would seem to reach it.
    """

    name = "reach"
    stop_grace = 0.0

    def __init__(
        self,
        clock: Clock,
        membership: Membership,
        brokers: Sequence[Broker],
        is_subscribed: Callable[[], bool],
    ) -> None:
        super().__init__(clock)
        self._membership = membership
        self._brokers = brokers
        self._is_subscribed = is_subscribed

    async def run(self) -> None:
        while not self.stopping:
            await self.rest(1)
            try:
                if self._is_in_doubt():
                    await self._try_brokers()
            except mqtt.BrokerError as error:
                if not self._membership.is_cut_off:
                    log.warning("cut off from the broker", cause=str(error))
                self._membership.is_cut_off = True
            else:
                self._membership.is_cut_off = False

    def _is_in_doubt(self) -> bool:
        membership = self._membership
        if not membership.others:
            return False
        return membership.is_cut_off or not self._is_subscribed() or membership.another_shows(Sign.CUT_OFF)

    async def _try_brokers(self) -> None:
        for broker in self._brokers:
            async with broker.connect(f"reach-{secrets.token_hex(6)}"):
                pass
