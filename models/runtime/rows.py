"""These types declare the rows of a result and of a stress test.

A row is a plain dict, as in the JSON file, and the types let an editor complete and check its keys.
A key is ``NotRequired`` if only some problems have it, or if an older file may lack it. Ids are the
user's own, and times are in the unit of the instance's free-flow times.
"""

from typing import NotRequired, TypedDict

from instances.types import Id

# "from" is a keyword of Python, so the class syntax cannot declare it.
_Link = TypedDict("_Link", {"from": Id, "to": Id, "link": Id})


class ReservedRow(_Link):
    """A row of ``Result.reserved`` describes one reserved road.

    Attributes
    ----------
    from, to, link : int or str
        The ids of the road's ends, and of its link in that direction. With ``lanes="one-side"``,
        that direction alone gives up a lane.
    spare : bool
        True if the road is on no route, and no backup needs it.
    backup : bool
        True if the road is on no route, but a backup needs it. An older file may lack this.
    required : bool
        True if the rules require the road.
    targets : int
        The number of targets whose routes use the road.

    Examples
    --------
    >>> import frndp
    >>> road = frndp.solve("four-node").reserved[0]
    >>> road["from"], road["to"], road["targets"]
    (0, 1, 1)
    """

    spare: bool
    backup: NotRequired[bool]
    required: bool
    targets: int


class WayRow(TypedDict):
    """A way lists one direction of a route in driving order.

    Attributes
    ----------
    nodes : list of ids
        The nodes that responders pass.
    links : list of ids
        The links between those nodes.

    Examples
    --------
    >>> import frndp
    >>> route = frndp.solve("demo", "gaga", routes="both", seeds=1).routes[0]
    >>> route["way_in"]["nodes"][-1] == route["target"]
    True
    """

    nodes: list[Id]
    links: list[Id]


class RouteRow(TypedDict):
    """A row of ``Result.routes`` describes the route of one target.

    Attributes
    ----------
    target : int or str
        The id of the target.
    response_time : float
        The route's time at free flow.
    response_time_in_traffic : float
        Its time with the evacuees' traffic on shared roads. An older file may lack this.
    direct_time : float
        The target's least time over all open roads, reserved or not.
    nodes, links : list of ids
        The route, listed from the target to its entry point.
    way_in : WayRow
        The route in driving order. It is present if ``routes`` is ``"in"`` or ``"both"``.
    way_out : WayRow or None
        The way back, or None if closures leave none. It is present if ``routes`` is ``"both"``.
    way_out_time, way_out_direct_time : float
        That way's time at free flow, and the least time back over all open roads. They are
        present if there is a way back. An older file may lack them.
    scenario : int
        The number of the scenario in which the target's route is slowest, which is the route
        given. It is present in ``Result.routes`` if there are several scenarios.

    Examples
    --------
    >>> import frndp
    >>> route = frndp.solve("four-node").routes[0]
    >>> route["nodes"], route["response_time"]
    ([0, 1, 3], 2.0)
    """

    target: Id
    response_time: float
    response_time_in_traffic: NotRequired[float]
    direct_time: float
    nodes: list[Id]
    links: list[Id]
    way_in: NotRequired[WayRow]
    way_out: NotRequired[WayRow | None]
    way_out_time: NotRequired[float]
    way_out_direct_time: NotRequired[float]
    scenario: NotRequired[int]


class TimedWayRow(WayRow):
    """A timed way is the fastest way in traffic, in one direction, with the time that it takes.

    On a lane of ``lanes="one-side"``, it may drive a one-way link backwards, as its nodes show.

    Attributes
    ----------
    nodes, links : list of ids
        The nodes that responders pass, and the links between them.
    time : float
        The way's time: at free flow on reserved lanes, and at the evacuees' time elsewhere.
    free_flow_time : float
        The time that the same way would take with no traffic.

    Examples
    --------
    >>> import frndp
    >>> way = frndp.evaluate("demo").round_trips[0]["way_back"]
    >>> way["time"] >= way["free_flow_time"]
    True
    """

    time: float
    free_flow_time: float


class RoundTripRow(TypedDict):
    """A row of ``Result.round_trips`` gives one target's fastest legal ways in traffic.

    In either mode, responders may leave the lanes on these ways. A way is None if there is no legal
    one, or if the traffic with nothing reserved is not known.

    Attributes
    ----------
    target : int or str
        The id of the target.
    priority : float
        Its weight in the mean round trip.
    way_in, way_back : TimedWayRow or None
        The way from an entry point, and the way on to a hospital or, if the instance has none, to
        an exit or an entry point.
    way_in_before, way_back_before : TimedWayRow or None
        The same with nothing reserved.
    round_trip, round_trip_before : float or None
        The time of both ways, under the design and with nothing reserved.
    direct_round_trip : float or None
        The least that any design could give, which is that of empty roads.
    scenario : int
        The number of the scenario in which the round trip is slowest, which is the one given. It
        is present in ``Result.round_trips`` if there are several scenarios.

    Examples
    --------
    >>> import frndp
    >>> trip = frndp.evaluate("demo").round_trips[0]
    >>> trip["round_trip"] == trip["way_in"]["time"] + trip["way_back"]["time"]
    True
    """

    target: Id
    priority: float
    way_in: TimedWayRow | None
    way_back: TimedWayRow | None
    way_in_before: TimedWayRow | None
    way_back_before: TimedWayRow | None
    round_trip: float | None
    round_trip_before: float | None
    direct_round_trip: float | None
    scenario: NotRequired[int]


class FlowRow(_Link):
    """A row of ``Result.flows`` gives the evacuee flow on one link, in the first scenario.

    Attributes
    ----------
    from, to, link : int or str
        The ids of the link's tail, of its head, and of the link itself.
    flow : float
        The vehicles on the link.
    time : float or None
        The link's travel time at that flow, or None if the link is closed.

    Examples
    --------
    >>> import frndp
    >>> flows = frndp.evaluate("four-node").flows
    >>> round(sum(link["flow"] for link in flows if link["to"] == 3))
    100
    """

    flow: float
    time: float | None


class CutRow(_Link):
    """A row of a scenario's ``cut`` describes one of the links that set its least clearance.

    Attributes
    ----------
    from, to, link : int or str
        The ids of the link's tail, of its head, and of the link itself.
    capacity : float
        The capacity that the design leaves to evacuees.

    Examples
    --------
    >>> import frndp
    >>> cut = frndp.evaluate("four-node", [(0, 3)]).scenarios[0]["cut"]
    >>> sum(link["capacity"] for link in cut)
    55.0
    """

    capacity: float


class ScenarioRow(TypedDict):
    """A row of ``Result.scenarios`` describes the evacuation in one scenario.

    An older file may lack ``cooperative``, and the keys from ``least_clearance`` to
    ``worst_origin_time``. A clearance counts in the period that capacities are for.

    Attributes
    ----------
    name : str
        The name of the scenario's instance.
    weight : float
        Its weight in the mean. The weights add up to 1.
    vehicles : float
        The evacuees' vehicles, without those that closures strand.
    total : float
        The total evacuation time under the design.
    equilibrium_gap : float
        The share of that total that evacuees could still save by switching paths.
    nothing_reserved, shortest_paths : float or None
        The total with no lanes reserved, and with the lanes of each target's fastest route. Each
        is None if that design strands evacuees, or if time ran out.
    cooperative : float or None
        The total under the design if evacuees cooperate, or None if it was not found.
    flow, time : list of float
        Each link's evacuee flow and travel time. The time of a closed link is None.
    flow_before, time_before : list of float, or None
        The same with nothing reserved. They are None if ``nothing_reserved`` is.
    least_clearance, least_clearance_before : float or None
        The largest ratio of vehicles to capacity over all cuts, under the design and with nothing
        reserved. Each is None if an edited model's evacuees need not all reach an exit.
    cut : list of CutRow
        The links of the cut that sets the least clearance.
    cut_vehicles : float
        The vehicles that must pass that cut.
    equilibrium_clearance : float
        The largest ratio of flow to capacity on any link.
    worst_origin : int or str or None
        The node whose evacuees take longest, or None if there are no evacuees.
    worst_origin_time : float or None
        Their time, or None if they reach no exit.
    mean_round_trip, worst_round_trip : float or None
        The targets' round trips in traffic: their mean by priority, and the longest. Each is None
        if there is no target, or one has no legal round trip. An older file may lack these.
    mean_round_trip_before, worst_round_trip_before : float or None
        The same with nothing reserved.
    capacity, capacity_before : list of float
        Each link's capacity, under the design and with nothing reserved. Each is present if lanes
        on one side, or an edited model, leave other capacities than a lane each way would.
    routes : list of RouteRow
        The scenario's own routes. They are present if there are several scenarios.
    round_trips : list of RoundTripRow
        The scenario's own round trips, likewise.
    unreachable, no_way_back : list of ids
        The targets that closures leave without a route, and without a way back. These and the
        next two keys are present if the scenario has closed roads.
    stranded : list of ids
        The nodes whose evacuees the closures leave without a way out.
    stranded_vehicles : float
        The vehicles at those nodes.

    Examples
    --------
    >>> import frndp
    >>> scenario = frndp.solve("four-node").scenarios[0]
    >>> round(scenario["total"], 1), scenario["vehicles"]
    (246.7, 100.0)
    """

    name: str
    weight: float
    vehicles: float
    total: float
    equilibrium_gap: float
    nothing_reserved: float | None
    shortest_paths: float | None
    cooperative: NotRequired[float | None]
    flow: list[float]
    time: list[float | None]
    flow_before: list[float] | None
    time_before: list[float | None] | None
    least_clearance: NotRequired[float | None]
    least_clearance_before: NotRequired[float | None]
    cut: NotRequired[list[CutRow]]
    cut_vehicles: NotRequired[float]
    equilibrium_clearance: NotRequired[float]
    worst_origin: NotRequired[Id | None]
    worst_origin_time: NotRequired[float | None]
    mean_round_trip: NotRequired[float | None]
    worst_round_trip: NotRequired[float | None]
    mean_round_trip_before: NotRequired[float | None]
    worst_round_trip_before: NotRequired[float | None]
    capacity: NotRequired[list[float]]
    capacity_before: NotRequired[list[float]]
    routes: NotRequired[list[RouteRow]]
    round_trips: NotRequired[list[RoundTripRow]]
    unreachable: NotRequired[list[Id]]
    no_way_back: NotRequired[list[Id]]
    stranded: NotRequired[list[Id]]
    stranded_vehicles: NotRequired[float]


class WeakestRoadRow(_Link):
    """``Result.weakest_road`` describes the road whose loss harms responders most.

    Attributes
    ----------
    from, to, link : int or str
        The ids of the road's ends, and of its link in that direction.
    cut_off : list of ids
        The targets that lose their way in or back, in any scenario.
    delay : float
        The most that the loss adds to the response time of a target that is still reached.

    Examples
    --------
    >>> import frndp
    >>> frndp.solve("four-node").weakest_road["cut_off"]
    [0]
    """

    cut_off: list[Id]
    delay: float


class CriticalRoadRow(_Link):
    """A row of ``Result.critical_roads`` describes a road that no plan has a way round.

    Attributes
    ----------
    from, to, link : int or str
        The ids of the road's ends, and of its link in that direction.
    cut_off : list of ids
        The targets that its loss cuts off under any design.

    Examples
    --------
    >>> import frndp
    >>> plan = frndp.solve("four-node", backup=True, forbid=[(0, 2), (0, 3)])
    >>> [(road["from"], road["to"], road["cut_off"]) for road in plan.critical_roads]
    [(0, 1, [0])]
    """

    cut_off: list[Id]


class StressRoadRow(_Link):
    """A row of ``Stress.roads`` says what the loss of one road does.

    Attributes
    ----------
    from, to, link : int or str
        The ids of the road's ends, and of its link in that direction.
    name : str
        The name of its street, which may be empty.
    reserved : bool
        True if the plan reserves the road.
    cut_off : list of ids
        The targets that lose their way in or back, in any scenario.
    delay : float
        The most that the loss adds to the response time of a target that is still reached. With
        responders in traffic, it is added to the round trip, while other roads keep their times.
    delay_after_rerouting : float or None
        With responders in traffic, the same at the evacuees' new equilibrium. It is None where
        ``added_evacuation_time`` is.
    vehicles : float
        The evacuees on the road, in its busiest scenario.
    stranded_vehicles : float
        The vehicles that are left with no way out, in the worst scenario.
    added_evacuation_time : float or None
        The change in the other evacuees' total time, which can be negative. It is None if time
        ran out, or if an edited model constrains or steers the evacuees.

    Examples
    --------
    >>> import frndp
    >>> worst = frndp.stress(frndp.solve("four-node")).roads[0]
    >>> worst["reserved"], worst["cut_off"]
    (True, [0])
    """

    name: str
    reserved: bool
    cut_off: list[Id]
    delay: float
    delay_after_rerouting: NotRequired[float | None]
    vehicles: float
    stranded_vehicles: float
    added_evacuation_time: float | None


class StressTargetRow(TypedDict):
    """A row of ``Stress.targets`` gives one target's chance of being reached after damage.

    Attributes
    ----------
    target : int or str
        The id of the target.
    chance : float
        The share of the samples in which the plan leaves it a route or, with responders in
        traffic, a whole round trip.
    chance_on_any_road : float
        The share in which any drivable roads do.

    Examples
    --------
    >>> import frndp
    >>> tested = frndp.stress(frndp.solve("four-node"), damage_probability=0.1)
    >>> round(tested.targets[0]["chance"], 1)
    0.8
    """

    target: Id
    chance: float
    chance_on_any_road: float
