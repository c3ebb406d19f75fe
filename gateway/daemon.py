"""Lists the daemon's features, and runs them. Each is built by its package's `feature.py`."""

import asyncio
import signal
from pathlib import Path

from certs.files import CertificateError
from gateway import config as configuration
from gateway.cluster.duties import Work
from gateway.cluster.node import Node, open_node
from gateway.console import feature as console
from gateway.control.feature import Control
from gateway.inbox.feature import Inbox
from gateway.monitoring.feature import Monitoring
from gateway.outbox.feature import Outbox
from gateway.runtime import memory
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.runtime.feature import Feature, in_order, running
from gateway.runtime.logs import log
from gateway.transport import listener
from gateway.upkeep.feature import Upkeep
from gateway.values.feature import Values
from gateway.values.intake.payloads import PayloadDecoder


class _Daemon:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._values = Values(node)
        self._control = Control(node)
        self._inbox = Inbox(node, self._control.endpoint)
        self._monitoring = Monitoring(node, self._control.offline_boxes)

    def features(self) -> list[Feature]:
        """In the order of their start. They stop in the reverse order, so each can hand on its work."""
        node, values, monitoring = self._node, self._values, self._monitoring
        as4 = None
        if node.config.as4.port:
            from gateway.as4.feature import As4  # what is switched off is not loaded

            as4 = As4(node, node.config.as4.port, self._inbox.wake)
        background: list[Work] = [Outbox(node, as4.courier if as4 else None).sending, values.watching]
        if node.config.market.enabled:
            from gateway.market.feature import Market  # what is switched off is not loaded

            background.append(Market(node).working_on_cases)
        receiving = node.duty("readings", values.receiving)
        if node.config.broker.embedded:
            from gateway.site.feature import embedded_broker  # what is switched off is not loaded

            receiving = embedded_broker(node, receiving)
        return [
            console.serving(node, values.recorder.counts, monitoring.expiries, values.answers_to_gateways),
            node.joining(),
            node.duty("outbox", *background, monitoring.posting_alarms, Upkeep(node).pruning),
            values.forwarding(),
            self._inbox.reading(),
            receiving,
            values.taking_posts() if node.config.gateways.port else running(),
            node.duty("control", self._control.steering, monitoring.watching),
            self._inbox.listening(),
            as4.listening() if as4 else running(),
            monitoring.notifying_systemd(),
        ]

    def renew(self, config_path: Path) -> None:
        """Take certificates, keys and revocation lists from the config as it is now: all of them, or none."""
        try:
            config = configuration.load(config_path)
            decoder = PayloadDecoder.of(config)
            self._node.credentials.renew(config)
        except (UserError, CertificateError, OSError) as error:
            log.error("certificates not renewed", cause=str(error))
            self._monitoring.renewed(str(error))
        else:
            self._values.recorder.decoder = decoder
            log.info("certificates renewed")
            self._monitoring.renewed(None)


async def run(config: configuration.Config, clock: Clock, config_path: Path) -> None:
    """Run until SIGTERM or SIGINT. SIGHUP renews the certificates."""
    memory.share_one_heap()
    listener.allow_more_files()
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    async with open_node(config, clock, stop) as node:
        daemon = _Daemon(node)
        loop.add_signal_handler(signal.SIGHUP, daemon.renew, config_path)
        async with in_order(daemon.features()):
            node.is_started = True
            memory.settle()
            log.info("started", gas_id=config.operator.gas_id, console_port=config.console.port)
            await stop.wait()
            log.info("stopping")
    log.info("stopped")
