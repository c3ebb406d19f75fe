"""Our decision trees against the published ones."""

import json

from gateway.market.power.common import trees


def test_the_trees_are_those_of_the_market(samples):
    for it in (each for each in vars(trees).values() if isinstance(each, trees.Tree)):
        for number in it.numbers.values():
            theirs = {}
            for row in json.loads((samples / f"market/ebd-fv2610/{number}.json").read_text())["rows"]:
                ways = {e["check_result"]["result"]: e for e in row["sub_rows"]}
                ends = [
                    ways[e]["result_code"] or ways[e]["check_result"]["subsequent_step_number"] or "offer"
                    for e in (True, False)
                ]
                theirs[row["step_number"]] = ends
                notes = [e["note"] for e in ways.values() if e["result_code"] == "A99"]
                assert all(f"Ende: {trees.END_OF_A99:%d.%m.%Y}" in each for each in notes)
            if number == "E_0524":  # it refuses if there is no fault, unlike its twin E_0531
                theirs["80"].reverse()
            assert {str(step): [str(yes), str(no)] for step, (_, yes, no) in it.rows.items()} == theirs
