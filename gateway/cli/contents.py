"""The commands and groups of commands, in the order of `--help`, and where each is defined.

`--help` shows these summaries without loading a command. That of a single command repeats the first sentence of its
docstring, and a test keeps the two alike.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    module: str  # in gateway.cli
    summary: str
    app: str = "app"  # the module's variable


SINGLE = {
    "demo": Entry(
        "trial", "Run the daemon with mock gateways and partners on loopback, and show what arrives."
    ),
    "publish": Entry(
        "trial", "Publish files on a gateway's readings topic, or post them if the site has no broker."
    ),
    "init": Entry("site", "Write a new site: config, broker config, store and spool."),
    "run": Entry("site", "Run the daemon until it gets SIGTERM or Ctrl-C."),
    "check": Entry(
        "site", "Check config, certificates, store and broker, and say how to mend what is wrong."
    ),
    "status": Entry("status", "Show whether the daemon is running, and what needs attention."),
    "backup": Entry("upkeep", "Write the store, the config and the keys to one file."),
    "restore": Entry("upkeep", "Put a backup's store back into this site, or make a whole site from it."),
    "prune": Entry("upkeep", "Delete what is past its retention period now."),
    "erase": Entry("upkeep", "Erase a location's values, files, commands and master data."),
    "inspect": Entry("inspection", "Show readings in any format, or an EDIFACT file."),
    "export": Entry("master_data", "Write master data in the form that `import` reads."),
}

GROUPS = {
    "certs": Entry("certs", "Certificates."),
    "broker": Entry("brokers", "The MQTT broker."),
    "as4": Entry("as4", "AS4 towards market partners."),
    "import": Entry("imports", "Load master data, all or nothing, or readings. Importing again updates."),
    "meters": Entry("meters", "The imported meters."),
    "partners": Entry("master_data", "The imported market partners.", "partners_app"),
    "resources": Entry("master_data", "The imported locations that can be limited.", "resources_app"),
    "values": Entry("values", "Readings and their history."),
    "rejects": Entry("rejects", "Refused readings, each kept with its raw payload."),
    "deliveries": Entry("deliveries", "The outbox."),
    "inbox": Entry("exchange", "EDIFACT files from partners.", "inbox_app"),
    "deadlines": Entry("exchange", "What is owed to partners, and by when.", "deadlines_app"),
    "factors": Entry("exchange", "Brennwert and Zustandszahl.", "factors_app"),
    "control": Entry("control", "Steuerbefehle."),
    "boxes": Entry("boxes", "Control boxes."),
    "cases": Entry("cases", "Market processes: their cases, and the tasks that need a person."),
    "alarms": Entry("alarms", "What needs attention."),
    "users": Entry("accounts", "Accounts for the console.", "users_app"),
    "tokens": Entry("accounts", "Tokens for the JSON API.", "tokens_app"),
    "audit": Entry("accounts", "The audit log.", "audit_app"),
    "store": Entry("upkeep", "The store.", "store_app"),
    "mock": Entry("mocks", "Mock devices and partners."),
}

# Further modules whose commands belong to a group.
FURTHER = {"values": ("billing", "review")}
