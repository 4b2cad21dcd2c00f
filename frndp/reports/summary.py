"""This module puts a result into plain words."""

import textwrap
from collections.abc import Iterable

import numpy as np

from frndp.reports.clearance import clearance_statements, worst_origin
from frndp.reports.corridors import corridors, in_words
from frndp.reports.guesses import guess_statements
from frndp.reports.responders import responder_statements
from frndp.reports.roads import RoadView, clearance_of
from frndp.reports.rules import closures, rule_statements
from frndp.reports.words import against, amount, count, distance, percent_up, time_unit
from instances.errors import some
from models.runtime.result import NO_BOUND, Result

_STATIC_CAVEAT = (
    "These are the times of a steady flow with no queues: they rank plans, but are no forecast."
)
_WIDTH = 100
_INDENT = 14


def statements(result: Result) -> list[tuple[str, str]]:
    """Return what a reader needs to know of a result, as pairs of a topic and its text."""
    if result.objective is None:
        topic = "Infeasible" if result.status == "infeasible" else "No plan"
        return [
            *_model(result),
            *rule_statements(result),
            (topic, f"{result.message}."),
            *_remarks(result),
        ]
    view = RoadView(result)
    clearance = clearance_statements(result)
    is_in_hours = bool(result.instance.time_unit)  # Only then does the clearance come first.
    return [
        *(clearance if is_in_hours else []),
        *_model(result),
        *rule_statements(result),
        ("Reserve", _reserve(result)),
        *_corridors(view),
        *guess_statements(view),
        *_variables(result),
        *_objective(result),
        ("Evacuees", _evacuees(result)),
        *_guidance(result),
        *_scenarios(result),
        *([] if is_in_hours else clearance),
        *responder_statements(result),
        *([] if result.method == "evaluate" else [("Proof", _proof(result))]),
        *_remarks(result),
    ]


def headline(result: Result) -> str:
    """Return one line with a result's instances, status, method and running time."""
    names = " + ".join(instance.name for instance in result.instances)
    preset = " (paper preset)" if result.settings.get("preset") == "paper" else ""
    return f"{names}: {result.status}, by {result.method}{preset} in {result.seconds:.1f} s"


def objective_title(results: Iterable[Result]) -> str:
    """Return the name of the results' objective, for an axis or a column."""
    results = list(results)
    unit = results[0].instance.time_unit
    if any(result.objective_parts for result in results):
        return "Objective"
    return f"Total evacuation time (vehicle-{unit})" if unit else "Total evacuation time"


def summary_text(result: Result) -> str:
    """Return the headline and the statements, wrapped for a terminal."""
    lines = [
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=f"  {topic} ".ljust(_INDENT),
            subsequent_indent=" " * _INDENT,
            break_on_hyphens=False,
            break_long_words=False,
        )
        for topic, text in statements(result)
    ]
    return "\n".join([headline(result), *lines])


def _model(result: Result) -> list[tuple[str, str]]:
    """Say which parts of the model were read as edited."""
    delay = result.settings.get("delay", "bpr")
    named = {"the link times": f"the link times ({delay})"} if delay != "bpr" else {}
    if result.edits:
        return [
            ("Model", f"Read as edited: {some(named.get(edit, edit) for edit in result.edits)}.")
        ]
    if result.settings.get("edited_model") and "delay" in result.settings and result.scenarios:
        return [("Model", "Read from the edited code, which declares the stock problem.")]
    return []


def _variables(result: Result) -> list[tuple[str, str]]:
    if not result.variables:
        return []
    chosen = [f"{name} = {amount(value)}" for name, value in result.variables.items() if value]
    if not chosen:
        return [("Variables", "All are 0.")]
    rest = "; the rest are 0" if len(chosen) < len(result.variables) else ""
    return [("Variables", f"{some(chosen, 6)}{rest}.")]


def _objective(result: Result) -> list[tuple[str, str]]:
    parts = ", ".join(
        f"{amount(value)} from {name}" for name, value in result.objective_parts.items()
    )
    return [("Objective", f"{amount(result.objective)}: {parts}.")] if parts else []


def _reserve(result: Result) -> str:
    """Say how many roads are reserved, and how many of them are backups or spare."""
    network = result.instance
    if not result.reserved:
        return "Nothing."
    links = [network.link_index[road["link"]] for road in result.reserved]
    two_way = (network.reverse_link[links] >= 0).sum()
    length = network.length[links].sum()
    is_switched = result.variables and "the link times" in result.edits
    what = "Lanes" if is_switched else "One lane each way" if two_way == len(links) else "One lane"
    text = f"{what} on {len(links):,} of {count(network.n_roads, 'road')}"
    if not np.isnan(length):
        text += f", {distance(network, length)} in all"
    if what == "One lane" and two_way:
        text += f", each way on the {two_way:,} two-way"
    text += "."
    if backup := sum(road.get("backup", False) for road in result.reserved):
        text += f" Of these, {backup:,} {'is a backup' if backup == 1 else 'are backups'}."
    if spare := sum(road["spare"] and not road["required"] for road in result.reserved):
        text += f" {'Another' if backup else 'Of these,'} {spare:,} "
        text += f"{'is' if spare == 1 else 'are'} spare: on no route"
        if result.method != "evaluate":
            text += ", but kept to steer evacuees away from jams"
            if result.settings["edited_model"]:
                text += " or to meet the edited model"
        text += "."
    return text


def _corridors(view: RoadView) -> list[tuple[str, str]]:
    """Count the corridors and describe the longest, if the network's streets have names."""
    if not (view.reserved.any() and any(view.network.link_names)):
        return []
    found = corridors(view)
    longest = max(
        found,
        key=lambda corridor: np.nan_to_num(corridor.stretch.length) + len(corridor.roads) * 1e-9,
    )
    text = in_words(view.network, longest.stretch, longest.lanes, longest.direction)
    if len(found) == 1:
        return [("Corridor", f"{text}.")]
    return [("Corridors", f"{len(found):,}, which --report and --sheet list. The longest: {text}.")]


def _evacuees(result: Result) -> str:
    """Give the total evacuation time, and compare it with that of the two baseline designs."""
    assert result.evacuation_time is not None
    unit = time_unit(result)
    scenarios = result.scenarios
    total = result.evacuation_time
    vehicles = sum(scenario["weight"] * scenario["vehicles"] for scenario in scenarios)
    which = "" if len(scenarios) == 1 else ", as the mean of the scenarios"
    if len(scenarios) > 1 and result.settings.get("objective") == "worst":
        which = ", in the worst scenario"
        vehicles = max(scenarios, key=lambda scenario: scenario["total"])["vehicles"]
    text = f"Total time {amount(total)}{unit.replace(' ', ' vehicle-')}{which}"
    text += f"; {amount(total / vehicles)}{unit} for the mean vehicle." if vehicles else "."
    comparisons = [
        f"{against(total, value)} with {what} ({amount(value)})"
        for what, value in (
            ("nothing reserved", result.nothing_reserved if result.reserved else None),
            ("shortest-path lanes", result.shortest_paths),
        )
        if value is not None
    ]
    if comparisons:
        text += f" That is {', and '.join(comparisons)}."
    return f"{text}{worst_origin(result)} {_STATIC_CAVEAT}" if vehicles else text


def _guidance(result: Result) -> list[tuple[str, str]]:
    """Say how much time cooperative evacuees would save under this plan."""
    if result.settings.get("evacuees") == "cooperative":
        return [("Guidance", "Evacuees are cooperative: each takes the route that it is given.")]
    if not (result.cooperative and result.evacuation_time):
        return []
    saving = 1 - result.cooperative / result.evacuation_time
    if saving < 5e-4:
        return [("Guidance", "Cooperative evacuees would take about as long under this plan.")]
    text = (
        f"Cooperative evacuees would take {amount(result.cooperative)} under this plan, "
        f"{saving:.1%} less. --evacuees cooperative plans for them."
    )
    return [("Guidance", text)]


def _scenarios(result: Result) -> list[tuple[str, str]]:
    if len(result.scenarios) == 1:
        closed = closures(result.instances[0], result.scenarios[0])
        return [("Closed", closed)] if closed else []
    lines = []
    for number, (instance, scenario) in enumerate(
        zip(result.instances, result.scenarios, strict=True)
    ):
        closed = closures(instance, scenario)
        text = f"{scenario['name']}: total time {amount(scenario['total'])}"
        if before := scenario["nothing_reserved"]:
            text += f", {against(scenario['total'], before)} with nothing reserved"
        if least := clearance_of(result, number)["least_clearance"]:
            text += f"; clear in at least {amount(least)}{' h' if instance.time_unit else ''}"
        times = [route["response_time"] for route in scenario.get("routes", ())]
        if closed and times:
            text += f"; response time {amount(max(times))}{time_unit(result)} at worst"
        lines.append((f"Scenario {number + 1}", f"{text}. {closed}".rstrip()))
    return lines


def _proof(result: Result) -> str:
    """Say what the bound proves about the plan, or why there is no bound."""
    bound = result.lower_bound
    objective = result.objective or 0.0
    if "upper_bound" in result.details:
        return f"No plan can be above {amount(result.details['upper_bound'])} under these rules."
    if bound is None or (objective and not bound and not result.objective_parts):
        return f"None: {_why_no_bound(result)}. {_advice(result)}".rstrip()
    if objective <= bound + 1e-7 * abs(bound):
        return "No plan is better under these rules."
    if bound <= 0:
        return f"No plan can be below {amount(bound)} under these rules."
    return (
        f"This plan is at most {percent_up(objective / bound - 1)} above the best possible "
        f"under these rules: none can be under {amount(bound)}."
    )


def _why_no_bound(result: Result) -> str:
    if result.message.startswith(NO_BOUND) and not result.details.get("local"):
        return result.message.removeprefix(NO_BOUND)
    if result.details.get("local"):
        return "this is a local solution"
    return "no bound was proven, so a better plan may exist"


def _advice(result: Result) -> str:
    """Suggest another way to prove a bound, but never the one that has just been tried."""
    if result.details.get("unbounded") or result.interrupted:
        return ""
    if result.method != "auto":
        return "--method auto proves a bound."
    return "" if result.details.get("doubts") else "Give it a longer --time-limit."


def _remarks(result: Result) -> list[tuple[str, str]]:
    remarks = []
    details = result.details
    if details.get("gaga_leblanc") is not None:
        seconds = ", ".join(
            f"{name} {value:.1f} s" for name, value in details["phase_seconds"].items()
        )
        remarks.append(
            (
                "As published",
                f"GAGA-only {amount(details['gaga_only'])} and "
                f"GAGA-LeBlanc {amount(details['gaga_leblanc'])}, "
                f"the best of {count(len(details['seed_results']), 'seed')}. Graver elements: "
                f"{details['outer_basis_size']:,} outer and {details['inner_basis_size']:,} inner. "
                f"Phases: {seconds}.",
            )
        )
    if "fallback" in details:
        remarks.append(("Note", f"{details['fallback'].capitalize()}."))
    if details.get("doubts") and (result.lower_bound or details.get("local")):
        remarks.append(("Doubts", f"{'; '.join(details['doubts'])}."))
    if details.get("solver_failed") and result.objective is not None:
        remarks.append(("Note", "The solver failed on the model; this is the best design known."))
    attainable = 1e-10 if result.settings.get("inner") == "compiled" else 1e-7
    if (result.equilibrium_gap or 0.0) > attainable:
        gap = f"{result.equilibrium_gap:.1e}"
        remarks.append(("Note", f"The equilibrium stopped at a relative gap of {gap}."))
    if result.interrupted:
        remarks.append(("Note", "The search was interrupted."))
    return remarks
