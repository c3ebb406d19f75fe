"""Writes the tables of a format version: python -m tests.handbooks.generate FOLDER [NAME]

FOLDER has mako's transcription: TYPE/VERSION/mig.json and ahb.json, and pid-overview.json. NAME is the version's, such
as 2027-10; the default is the newest.
"""

import json
import re
import sys
from collections import defaultdict
from pathlib import Path

from gateway.market.catalogue import USE_CASES
from gateway.market.steps import Theirs, each_of
from protocols.edifact import versions
from protocols.edifact.handbook.books import TABLES
from tests.handbooks import conditions, recipients

VALUES = {"13002", "13006", "13008", "13009"}


def processed():
    steps = (step for use_case in USE_CASES.values() for step in use_case.steps if isinstance(step, Theirs))
    return {str(pid) for step in steps for pid in each_of(step.pids)} | VALUES


def components(segment):
    """Each with its place, and whether its element must be there."""
    for number, element in enumerate(segment["elements"]):
        for inner, part in enumerate(element.get("components") or [element]):
            if part["status"] != "N" and element["status"] != "N":
                yield f"{number}.{inner}", part, element["status"] in "MR"


def first_segment(entry):
    return entry["children"][0] if "children" in entry else entry


def name_of(entry):
    return entry.get("group") or entry["tag"]


def by_position(entries):
    """The variants that the MIG has for each place of the standard, in the standard's order."""
    found = defaultdict(list)
    for each in entries:
        if each.get("tag") != "UNT":
            found[each["zaehler"], name_of(each)].append(each)
    return [found[key] for key in sorted(found)]


def allowed(entry):
    """For each place that a variant uses: its codes, with "-" if it may be empty and "*" for any text."""
    return {
        place: ({each["code"] for each in part.get("codes", ())} or {"*"})
        | (set() if is_there and part["status"] in "MR" else {"-"})
        for place, part, is_there in components(first_segment(entry))
    }


def key_of(entry, variants):
    """The fewest places that tell a variant from the others."""
    own, others, key = allowed(entry), [allowed(each) for each in variants if each is not entry], []
    for place in sorted({place for each in (own, *others) for place in each}):
        codes = own.get(place, {"-"})
        alike = [each for each in others if _overlap(codes, each.get(place, {"-"}))]
        if "*" not in codes and len(alike) < len(others):
            key.append(f"key {place} ={','.join(sorted(codes))}")
            others = alike
    return key


def _overlap(codes, others):
    return bool(codes & others) or ("*" in others and bool(codes - {"-"}))


def structure(variants, depth):
    """The lines for one place of the standard."""
    head = f"{'  ' * depth}{name_of(variants[0])} x{sum(each['max'] for each in variants)}"
    if "children" not in variants[0]:
        yield "; ".join([head, *_syntax_rules(variants)])
        return
    yield head
    for number, inner in enumerate(by_position(child for each in variants for child in each["children"])):
        yield from structure(
            [each | {"max": 0} for each in inner[1:]] + inner[:1] if number == 0 else inner, depth + 1
        )


def _syntax_rules(variants):
    places, choices = defaultdict(list), [allowed(each) for each in variants]
    for each in variants:
        for place, part, is_there in components(each):
            places[place].append((part, is_there))
    for place, parts in sorted(places.items()):
        formats = [re.fullmatch(r"(an|a|n)(?:\.\.)?(\d+)", part.get("format") or "") for part, _ in parts]
        words = []
        if len(parts) == len(variants) and all(
            part["status"] == "M" and is_there for part, is_there in parts
        ):
            words.append("!")
        if all(formats):
            kind = "n" if all(each[1] == "n" for each in formats) else "an"
            words.append(f"{kind}..{max(int(each[2]) for each in formats)}")
        codes = set().union(*(each.get(place, {"-"}) for each in choices))
        if place == "0.0" and len(variants) > 1 and "*" not in codes and codes != {"-"}:
            words += ["!"] * ("-" not in codes and "!" not in words) + ["=" + ",".join(sorted(codes - {"-"}))]
        if words:
            yield " ".join([place, *words])


class UseCase:
    def __init__(self, data, texts):
        self.texts = texts
        self.segments = {row["nr"]: row["status"] for row in data["rows"] if "nr" in row}
        self.groups = {(row["group"], row["before"]): row["status"] for row in data["rows"] if "group" in row}
        self.elements = defaultdict(dict)
        for each in data["elements"]:
            self.elements[each["nr"]][each["de"], each.get("occurrence", 0)] = each["operands"]

    def lines(self, entries, depth):
        for position, variants in enumerate(by_position(entries)):
            for entry in variants:
                number = first_segment(entry)["nr"]
                if number in self.segments:
                    yield from self._lines(entry, variants, number, depth, is_first=position == 0)

    def _lines(self, entry, variants, number, depth, is_first):
        status = (
            self.groups.get((entry["group"], number), ()) if "children" in entry else self.segments[number]
        )
        needed, is_once = conditions.demand(status, self.texts)
        if needed != [()] and self._is_first_of_a_choice(entry, variants):
            needed.append((f"no {first_segment(entry)['tag']}",))
        parts = [
            f"{'  ' * depth}{name_of(entry)} x{entry['max']}{' once' * is_once}",
            *key_of(entry, variants),
        ]
        if needed and not is_first:
            parts.append(
                "needed" if needed == [()] else "needed if " + " or ".join(map(" and ".join, needed))
            )
        if "children" in entry:
            yield "; ".join(parts)
            yield from self.lines(entry["children"], depth + 1)
        else:
            yield "; ".join([*parts, *self._rules(entry)])

    def _is_first_of_a_choice(self, entry, variants):
        """Groups that are each needed "if none of the others is there". One of them must come, whatever else holds."""
        statuses = (
            (each, self.groups.get((each.get("group"), first_segment(each)["nr"]))) for each in variants
        )
        used = [(each, " ".join(status)) for each, status in statuses if status]
        absent = re.compile(rf"[Ww]enn SG\d+ {first_segment(entry)['tag']}\+.* nicht vorhanden")
        excluding = [
            each
            for each, status in used
            if status.startswith("Muss")
            and any(absent.match(self.texts.get(name, "")) for name in re.findall(r"\[(\d+)\]", status))
        ]
        return len(excluding) > 1 and excluding[0] is entry

    def _rules(self, segment):
        seen = defaultdict(int)
        for number, element in enumerate(segment["elements"] if segment["tag"] != "UNH" else ()):
            for inner, part in enumerate(element.get("components") or [element]):
                operands = self.elements[segment["nr"]].get((part["id"], seen[part["id"]]), ())
                seen[part["id"]] += 1
                if words := self._words(operands, is_repeat=seen[part["id"]] > 1):
                    yield " ".join([f"{number}.{inner}", *words])

    def _words(self, operands, is_repeat):
        demands = [conditions.demand([each["operand"]], self.texts, is_element=True)[0] for each in operands]
        words = ["!"] if [()] in demands and not is_repeat else []
        if operands and all("code" in each for each in operands):
            words.append("=" + ",".join(sorted({each["code"] for each in operands})))
        elif (
            len(operands) == 1
            and "[931]" in operands[0]["operand"]
            and not set("∨⊻") & set(operands[0]["operand"])
        ):
            words.append("utc")
        return words


def tables(folder):
    """The text of each file, by its name."""
    found, wanted, uses = {}, processed(), {}
    for path in sorted(folder.glob("*/*/ahb.json")):
        ahb, mig = (
            json.loads(each.read_text(encoding="utf-8")) for each in (path, path.with_name("mig.json"))
        )
        kind = ahb["message_type"]
        cases = {str(each["pid"]): each for each in ahb["anwendungsfaelle"] if each.get("pid")}
        uses |= {pid: (kind, each.get("communication") or "", each["name"]) for pid, each in cases.items()}
        if chosen := sorted(wanted & cases.keys()):
            lines = [f"# {kind} {ahb['release']}, AHB {ahb['ahb_version']}", "structure"]
            lines += (line for each in by_position(mig["structure"]) for line in structure(each, 1))
            for pid in chosen:
                lines += ["", pid, *UseCase(cases[pid], ahb["conditions"]).lines(mig["structure"], 1)]
            found[f"{kind}.txt"] = "\n".join(lines) + "\n"
    overview = json.loads((folder / "pid-overview.json").read_text(encoding="utf-8"))
    return found | {"pids.txt": "".join(recipients.lines(overview, uses, wanted))}


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    target = TABLES / (sys.argv[2] if sys.argv[2:] else versions.VERSIONS[-1].name)
    target.mkdir(exist_ok=True)
    for file_name, text in tables(Path(sys.argv[1])).items():
        (target / file_name).write_text(text, encoding="utf-8")
