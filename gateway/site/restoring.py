"""What a restored site needs at its broker."""

from contextlib import closing, suppress
from pathlib import Path

from certs.files import CertificateError
from gateway import config
from gateway.site import create, mosquitto
from gateway.transport.ports import LOOPBACK
from gateway.values.intake import continuity


def prepare_broker(config_path: Path, now: float) -> None:
    """Have the site's Mosquitto queue from its first start, if it has no state yet.

    The new queue would pass for the old one, so the alarm for that is raised here. RabbitMQ needs nothing: it lets
    no device in before `broker rights` has made the queue.
    """
    site, settings = config_path.parent, config.load(config_path)
    state = site / mosquitto.STATE
    if not (site / mosquitto.BROKER).exists() or not state.parent.exists() or state.exists():
        return
    user = create.DAEMON_CN
    with suppress(CertificateError):  # `check` corrects the name once the certificate is there
        user = settings.tls.own_name()
    mosquitto.write_first_state(site, settings, user)
    broker = settings.broker
    if broker.enabled and not (broker.embedded or broker.is_rabbitmq) and broker.for_gateways[0] in LOOPBACK:
        with closing(settings.store.open()) as database, database.writing() as connection:
            continuity.note_session(connection, now, was_kept=False)
