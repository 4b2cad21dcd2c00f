"""This module tells a delay function that was only chosen from link times that were edited."""

from pyomo.core.expr.compare import compare_expressions

from models.compiler.compiled import CompiledProblem
from models.compiler.registry import is_stock
from models.delays import DELAYS, link_data


def has_chosen_times(compiled: CompiledProblem) -> bool:
    """Tell whether every link has the shipped capacity, and the time of the chosen function."""
    if not is_stock("times"):
        return False
    problem = compiled.declared
    model = compiled.edited.pyomo
    for scenario, block in zip(problem.scenarios, model.inner.values(), strict=True):
        data = link_data(scenario, problem.delay)
        for link in block.links:
            lanes = float(scenario.lanes[link])
            taken = model.outer.reserved[int(scenario.road_of[link])] if lanes > 1 else 0
            capacity = float(scenario.capacity[link]) * (1 - taken / lanes)
            time = DELAYS[problem.delay][0](data[link], block.flow[link], block.capacity[link])
            pairs = ((block.capacity[link].expr, capacity), (block.time[link].expr, time))
            if not all(compare_expressions(declared, shipped) for declared, shipped in pairs):
                return False
    return True
