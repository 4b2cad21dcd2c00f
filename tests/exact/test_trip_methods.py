"""Each method finds the optimum for responders in traffic, and each bound is true at every node."""

import re

import numpy as np
import pytest

from tests.support.trips import case_of, check_solution, random_case, seeds, valley

METHODS = ["enumerate", "bb", "auto", "gaga"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", seeds(10, 40))
def test_each_method_finds_the_optimum(seed, method):
    case = random_case(seed)
    check_solution(case.solve(method), case.truth)


(VALLEY,) = valley().scenarios
# The case, and what its result must say.
NOTHING_PAYS = {
    "no weight": (valley(response_weight=0), "response weight of 0"),
    "no traffic": (case_of([VALLEY.replace(demand=VALLEY.demand / 100)]), "no traffic"),
    "too dear": (valley(response_weight=0.01), "cost more than they save.*one-side"),
    "no road": (case_of([VALLEY.replace(road_class="shared")]), "no road may be reserved"),
    "jams on shared roads": (
        case_of(
            [
                VALLEY.replace(
                    demand=[0, 200, 0, 0, 0],
                    is_target=np.arange(5) == 1,
                    road_class=np.where(VALLEY.road_of == 4, "reserve", "shared"),
                )
            ]
        ),
        "roads that cannot be reserved",
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", NOTHING_PAYS)
def test_a_plan_without_lanes_says_why(name, method):
    case, reason = NOTHING_PAYS[name]
    result = case.solve(method)
    check_solution(result, case.truth)
    assert result.reserved == []
    assert re.search(reason, result.message)
