"""The shipped plans' crossing by pairs, and which plan has which test."""

import itertools
import re

from px4hil.gate.plan import load_plan, shipped_plans_folder
from px4hil.testplans.position.pairs import crossed


def test_a_few_rows_have_every_value_and_all_of_them_every_pair():
    factors = {"a": "123", "b": "12345", "c": "12", "d": "1234"}
    first, others = crossed(factors)

    assert len(first) == 5
    assert all({row[name] for row in first} == set(values) for name, values in factors.items())
    for one, other in itertools.combinations(factors, 2):
        assert {(row[one], row[other]) for row in first + others} == set(
            itertools.product(factors[one], factors[other])
        )
    assert len(first + others) < 25


def test_no_shipped_test_of_a_message_is_left_out_of_the_plans():
    planned = {name for plan in ("nightly", "rig") for name in load_plan(plan).requirements}
    sources = [path.read_text("utf-8") for path in shipped_plans_folder().glob("*/test_*.py")]

    written = set(re.findall(r'@requirement\(\s*"((?:LPOS|SP|FLOW|OBST)-[^"]+)"', "".join(sources)))

    assert written - planned == set()
    assert set(load_plan("release").requirements) < set(load_plan("nightly").requirements)
