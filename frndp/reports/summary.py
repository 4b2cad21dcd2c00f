"""This module puts all that a result holds into plain words: the details of its summary."""

import textwrap
from collections.abc import Iterable

import numpy as np

from frndp.reports.cautions import doubts_of_the_search
from frndp.reports.clearance import clearance_statements, worst_origin
from frndp.reports.corridors import corridors
from frndp.reports.guesses import guess_statements
from frndp.reports.key_figures import mean_vehicle_times, scenario_scope
from frndp.reports.proofs import proof_in_full
from frndp.reports.responders import responder_statements
from frndp.reports.roads import RoadView, clearance_of, is_in_traffic, is_one_sided, reserved_links
from frndp.reports.round_trips import effect_statements
from frndp.reports.rules import closures, own_edits, rule_statements
from frndp.reports.typesetting import TERMINAL_WIDTH
from frndp.reports.words import against, amount, count, distance, time_unit
from instances.errors import some
from models.runtime.result import Result

_DELAYS_WITHOUT_QUEUES = ("bpr", "conical")
_INDENT = 14


def statements(result: Result) -> list[tuple[str, str]]:
    """Return what a reader needs to know of a result, as pairs of a topic and its text."""
    if result.objective is None:
        topic = "Infeasible" if result.status == "infeasible" else "No plan"
        return [
            *model_statements(result),
            *rule_statements(result),
            (topic, f"{result.message}."),
            *_remarks(result),
        ]
    view = RoadView(result)
    clearance = clearance_statements(result)
    is_in_hours = bool(result.instance.time_unit)  # Only then does the clearance come first.
    return [
        *effect_statements(result),
        *(clearance if is_in_hours else []),
        *model_statements(result),
        *rule_statements(result),
        ("Reserve", _reserve(result)),
        *_corridors(view),
        *guess_statements(view),
        *variable_statements(result),
        *objective_statements(result),
        ("Evacuees", _evacuees(result)),
        *_guidance(result),
        *_scenarios(result),
        *([] if is_in_hours else clearance),
        *responder_statements(result),
        *([] if result.method == "evaluate" else [("Proof", proof_in_full(result))]),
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


def details_text(result: Result) -> str:
    """Return the statements, wrapped for a terminal."""
    return "\n".join(
        textwrap.fill(
            text,
            TERMINAL_WIDTH,
            initial_indent=f"  {topic} ".ljust(_INDENT),
            subsequent_indent=" " * _INDENT,
            break_on_hyphens=False,
            break_long_words=False,
        )
        for topic, text in statements(result)
    )


def model_statements(result: Result) -> list[tuple[str, str]]:
    """Name the delay function unless it is BPR, and the parts that were read as edited."""
    delay = result.settings.get("delay", "bpr")
    edits = own_edits(result)
    named = {}
    sentences = []
    if delay != "bpr" and "the link times" in edits:
        named["the link times"] = f"the link times ({delay})"
    elif delay != "bpr":
        sentences.append(f"The link times are those of the delay function {delay}.")
    if edits:
        sentences.append(f"Read as edited: {some(named.get(edit, edit) for edit in edits)}.")
    elif result.settings.get("edited_model") and "delay" in result.settings and result.scenarios:
        sentences.append("Read from the edited code, which declares the stock problem.")
    return [("Model", " ".join(sentences))] if sentences else []


def variable_statements(result: Result) -> list[tuple[str, str]]:
    """Give the values of an edited model's own variables."""
    if not result.variables:
        return []
    chosen = [f"{name} = {amount(value)}" for name, value in result.variables.items() if value]
    if not chosen:
        return [("Variables", "All are 0.")]
    rest = "; the rest are 0" if len(chosen) < len(result.variables) else ""
    return [("Variables", f"{some(chosen, 6)}{rest}.")]


def objective_statements(result: Result) -> list[tuple[str, str]]:
    """Explain an objective that is not the evacuation time, and give it with nothing reserved."""
    if not result.objective_parts:
        return []
    if is_in_traffic(result) and "the objective" not in result.edits:
        terms = _terms_in_traffic(result)
    else:
        parts = result.objective_parts.items()
        terms = ", ".join(f"{amount(value)} from {name}" for name, value in parts)
    text = f"{amount(result.objective)}: {terms}."
    if result.objective_before is not None and result.reserved:
        text += f" With nothing reserved it is {amount(result.objective_before)}."
    return [("Objective", text)]


def _terms_in_traffic(result: Result) -> str:
    weight = result.settings["response_weight"]
    often = "once" if weight == 1 else f"{weight:,.10g} times"
    text = f"the evacuees' total time, plus the mean round trip counted {often} for each vehicle"
    if len(result.scenarios) == 1:
        return text
    is_worst = result.settings["objective"] == "worst"
    return f"{text}, {'in the costliest scenario' if is_worst else 'as the mean of the scenarios'}"


def _reserve(result: Result) -> str:
    """Say how many roads are reserved, and how many of them are backups or spare."""
    network = result.instance
    if not result.reserved:
        return "Nothing."
    links = [network.link_index[road["link"]] for road in result.reserved]
    two_way = (network.reverse_link[links] >= 0).sum()
    length = network.length[links].sum()
    is_switched = result.variables and "the link times" in own_edits(result)
    what = "Lanes" if is_switched else "One lane each way" if two_way == len(links) else "One lane"
    if is_one_sided(result):
        what = "One lane on one side, driven both ways,"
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
    if is_in_traffic(result):
        closed = int((network.lanes[reserved_links(result)] <= 1).sum())
        text += f" The plan closes {count(closed, 'direction') if closed else 'no direction'}"
        text += " to the public."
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
    text = longest.in_words(view.network)
    if len(found) == 1:
        return [("Corridor", f"{text}.")]
    return [("Corridors", f"{len(found):,}; --report and --sheet list them. The longest: {text}.")]


def _evacuees(result: Result) -> str:
    """Give the total evacuation time, and compare it with that of the two baseline designs."""
    assert result.evacuation_time is not None
    unit = time_unit(result)
    total = result.evacuation_time
    mean, _ = mean_vehicle_times(result)
    which = f", as the {scope}" if (scope := scenario_scope(result)) else ""
    text = f"Total time {amount(total)}{unit.replace(' ', ' vehicle-')}{which}"
    text += "." if mean is None else f"; {amount(mean)}{unit} for the mean vehicle."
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
    return text if mean is None else f"{text}{worst_origin(result)} {_caveat(result)}"


def short_caveat(result: Result) -> str:
    """Say in a sentence how far the times can be trusted."""
    counts_queues = result.settings.get("delay", "bpr") not in _DELAYS_WITHOUT_QUEUES
    flaw = "overstate long queues" if counts_queues else "leave out queues"
    flaw = "are your model's" if result.settings.get("edited_travel_time") else flaw
    return f"These times {flaw}: they rank plans, and are no forecast."


def _caveat(result: Result) -> str:
    """Say what the times of the delay function leave out."""
    model = "a steady flow with no queues"
    if result.settings.get("delay", "bpr") not in _DELAYS_WITHOUT_QUEUES:
        model = "a static model in which no queue blocks another road"
    return f"These are the times of {model}: they rank plans, but are no forecast."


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
        if "weighted" in scenario_scope(result):
            text += f" (weight {scenario['weight']:.3g})"
        if before := scenario["nothing_reserved"]:
            text += f", {against(scenario['total'], before)} with nothing reserved"
        if least := clearance_of(result, number)["least_clearance"]:
            text += f"; clear in at least {amount(least)}{' h' if instance.time_unit else ''}"
        times = [route["response_time"] for route in scenario.get("routes", ())]
        if is_in_traffic(result) and (mean := scenario["mean_round_trip"]) is not None:
            text += f"; mean round trip {amount(mean)}{time_unit(result)}"
        elif closed and times:
            text += f"; response time {amount(max(times))}{time_unit(result)} at worst"
        lines.append((f"Scenario {number + 1}", f"{text}. {closed}".rstrip()))
    return lines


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
    return remarks + [("Note", text) for text in doubts_of_the_search(result)]
