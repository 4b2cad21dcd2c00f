"""These parameters tune the bounds, the trees and the turns that they take.

Effort is measured in *work*: a count of operations, weighted so that one unit takes roughly a
second. The *cutoff* is the bound that would prove the best design good enough.
"""

from dataclasses import dataclass

from models.runtime.parameters import Parameters, ranged


@dataclass(frozen=True, kw_only=True)
class BoundParameters(Parameters):
    """These numbers say how hard each bound tries, and how its work is counted.

    Attributes
    ----------
    ascent_scans
        Dual ascent may scan so many links for one forest, besides ``ascent_scans_per_link``.
    ascent_scans_per_link
        Dual ascent may scan so many more links for each link of the network.
    ascent_leeway
        A target keeps its turn in dual ascent until its cut is so many times the smallest.
    priced_link_work
        A node of the priced bound counts as this much work for each link of each scenario.
    selfish_iterations
        The selfish bound's interior-point method takes at most so many iterations from a warm
        start, and twice as many from a cold one.
    selfish_start_iterations
        The two equilibria that make a cold start take at most so many iterations each.
    selfish_cold_barrier
        From a cold start, the first barrier is this share of the total time for each link.
    selfish_warm_barrier
        From a warm start, the first barrier is this share of the total time for each link.
    selfish_overshoot
        A node's solve aims this share above the cutoff, since its estimate may be a little high.
    selfish_toll
        A toll of so many mean evacuation times keeps the witness off a link that may be closed.
    selfish_least_time
        Any link takes the witness this share of the mean evacuation time. On a cycle of no time,
        the witness would grow forever.
    selfish_visits_per_call
        The interior-point method visits about so many links before it asks whether to stop.
    selfish_solve_work
        A solve of the selfish bound in a tree counts as this much work, besides its visits.
    selfish_visit_work
        Each link that the interior-point method visits counts as this much work.
    comparison_root_visits
        The comparison bound's sweeps visit about so many links at the root, at most.
    comparison_node_visits
        They visit about so many links at any other node, at most.
    comparison_root_tolerance
        The root's sweeps end when one raises the bound by less than this share.
    comparison_node_tolerance
        Any other node's sweeps end when one raises the bound by less than this share.
    comparison_visit_work
        Each link that a sweep visits counts as this much work.
    lp_root_rounds
        The LP's root gets at most so many rounds of cuts at a time.
    lp_root_gain
        The root is cut again if those rounds gained this share of the way to the cutoff.
    lp_root_patience
        At the root, a round is slow if it gains less than this share of the way.
    lp_node_rounds
        Any other node gets at most so many rounds of cuts.
    lp_node_patience
        At any other node, a round is slow if it gains less than this share of the way.
    lp_slow_rounds
        So many slow rounds in a row end the cutting.
    lp_horizon
        In judging a round, the way to the cutoff counts as at most this share of the LP's value.
    lp_tangents_per_gain
        A tangent is added if so many like it would keep a round from being slow.
    lp_cut_violation
        A directed cut is added if it lacks this much of one arc.
    lp_nested_cuts
        Each target gets at most so many directed cuts in a round.
    lp_selfishness_share
        The LP has selfish cuts only if guiding the best design's evacuees would save this share of
        the wanted gap.
    lp_selfish_cut_gain
        A selfish cut is dense and slows every solve, so it must gain this share of the way.
    lp_waiting_scenarios
        With so many scenarios or more, the selfish cuts wait while the other cuts still gain.
        With a single scenario, waiting helps on some networks and costs a third more on others.
    lp_idle_solves
        A cut is idle once it has not been binding for more than so many solves.
    lp_idle_share
        The idle cuts are dropped once they are more than this share of all cuts.
    lp_retry_scale
        A solver that has failed tries again with a unit of cost that is so many times as large.
    lp_slice_visits
        HiGHS pauses for Ctrl-C once its iterations times its rows reach this number.
    lp_cold_slice_visits
        This takes the place of ``lp_slice_visits`` with no basis, when iterations are cheaper.
    lp_node_work
        A node of the LP counts as this much work, besides its solves.
    lp_visit_work
        A simplex iteration counts as this much work for each row.
    city_step_offset
        On a large network, round k of the selfish bound moves its design 2 / (k + this) of the way
        to the cheapest one.
    multiplier_trials
        On a large network, a round tries at most so many multipliers for the rows on the design.
    multiplier_start
        A row's first multiplier adds about this share of the mean price to a road.
    multiplier_early_rounds
        So many rounds use ``multiplier_early_growth``.
    multiplier_early_growth
        In the first rounds, a trial raises or lowers a multiplier by up to this factor.
    multiplier_growth
        In later rounds, a trial raises or lowers a multiplier by up to this factor.
    trip_corners
        The trip bound shares so many corners among the links' polygons.
    trip_least_corners
        Each link gets at least so many.
    trip_most_corners
        No link gets more than this.
    trip_tolls
        The trips share room for so many tolls.
    trip_most_tolls
        No trip gets room for more than this.
    trip_step
        The first step moves a toll by this share of the trip's usual wait on the link.
    trip_least_scale
        That wait counts as at least this share of a typical jam's.
    trip_price_step
        The evacuees' prices move at this share of that pace.
    trip_halving_steps
        After so many steps, the step has halved.
    trip_memory
        A step keeps this share of the direction of the last.
    trip_usage_share
        Each step's design has this share in the running mean that guides branching.
    trip_round_steps
        A node takes so many steps, and the root ever more until it stalls.
    trip_node_age
        A node's first step is as short as the root's was after so many.
    trip_least_gain
        The root has stalled once a round closes less than this share of its gap.
    trip_step_work
        Each step counts as so much work.
    trip_scan_work
        Each scan of a corner in it counts as so much more.
    trip_traffic_work
        A node's equilibrium counts as so much work for each link.
    """

    ascent_scans: int = ranged(1_000_000, least=0, most=1e12)
    ascent_scans_per_link: int = ranged(1500, least=0, most=1e6)
    ascent_leeway: float = ranged(1.2, least=1, most=100)
    priced_link_work: float = ranged(1e-5, most=1)
    selfish_iterations: int = ranged(60, most=1000)
    selfish_start_iterations: int = ranged(30, most=1000)
    selfish_cold_barrier: float = ranged(0.2, least=1e-4, most=10)
    selfish_warm_barrier: float = ranged(0.015, least=1e-4, most=10)
    selfish_overshoot: float = ranged(1e-4, least=0, most=1)
    selfish_toll: float = ranged(30.0, least=0, most=1e4)
    selfish_least_time: float = ranged(1e-6, least=1e-9, most=0.01)
    selfish_visits_per_call: int = ranged(300_000, most=1e7)
    selfish_solve_work: float = ranged(4e-4, most=1)
    selfish_visit_work: float = ranged(3e-7, most=1)
    comparison_root_visits: int = ranged(3_000_000, most=1e8)
    comparison_node_visits: int = ranged(30_000, most=1e7)
    comparison_root_tolerance: float = ranged(1e-8, least=1e-12, most=1)
    comparison_node_tolerance: float = ranged(2e-5, least=1e-12, most=1)
    comparison_visit_work: float = ranged(1e-7, most=1)
    lp_root_rounds: int = ranged(10, most=100)
    lp_root_gain: float = ranged(0.03, least=1e-4, most=1)
    lp_root_patience: float = ranged(1e-4, most=1)
    lp_node_rounds: int = ranged(8, least=0, most=100)
    lp_node_patience: float = ranged(0.02, most=1)
    lp_slow_rounds: int = ranged(2, most=100)
    lp_horizon: float = ranged(0.1, most=10)
    lp_tangents_per_gain: float = ranged(10.0, least=1, most=100)
    lp_cut_violation: float = ranged(1e-3, least=1e-5, most=0.5)
    lp_nested_cuts: int = ranged(3, most=20)
    lp_selfishness_share: float = ranged(0.5, least=0, most=1e6)
    lp_selfish_cut_gain: float = ranged(0.03, most=1)
    lp_waiting_scenarios: int = ranged(2, most=1e6)
    lp_idle_solves: int = ranged(12, most=1e6)
    lp_idle_share: float = ranged(0.2, least=0, most=1)
    lp_retry_scale: float = ranged(30.0, least=2, most=1000)
    lp_slice_visits: int = ranged(30_000_000, most=1e9)
    lp_cold_slice_visits: int = ranged(150_000_000, most=1e9)
    lp_node_work: float = ranged(2e-3, most=1)
    lp_visit_work: float = ranged(4e-8, most=1)
    city_step_offset: int = ranged(12, most=1e6)
    multiplier_trials: int = ranged(7, most=10)
    multiplier_start: float = ranged(0.1, most=1)
    multiplier_early_rounds: int = ranged(2, least=0, most=5)
    multiplier_early_growth: float = ranged(4.0, least=1, most=5)
    multiplier_growth: float = ranged(1.5, least=1, most=2)
    trip_corners: int = ranged(60_000, most=1e7)
    trip_least_corners: int = ranged(24, least=5, most=100)
    trip_most_corners: int = ranged(400, least=100, most=10_000)
    trip_tolls: int = ranged(2_000_000, most=1e8)
    trip_most_tolls: int = ranged(2000, most=1e6)
    trip_step: float = ranged(0.1, most=10)
    trip_least_scale: float = ranged(0.1, most=10)
    trip_price_step: float = ranged(0.3, most=10)
    trip_halving_steps: int = ranged(100, most=1e6)
    trip_memory: float = ranged(0.9, least=0, most=0.999)
    trip_usage_share: float = ranged(0.02, most=1)
    trip_round_steps: int = ranged(100, most=100_000)
    trip_node_age: int = ranged(500, least=0, most=1e6)
    trip_least_gain: float = ranged(0.01, most=1)
    trip_step_work: float = ranged(2e-4, most=1)
    trip_scan_work: float = ranged(4e-9, most=1)
    trip_traffic_work: float = ranged(5e-6, most=1)


@dataclass(frozen=True, kw_only=True)
class TreeParameters(Parameters):
    """These numbers say how a tree orders its nodes, branches, rounds and shares with a twin.

    Attributes
    ----------
    open_bytes
        A tree goes depth first once its open nodes take about so many bytes.
    node_work
        Every node counts as this much work, besides that of its bound.
    solver_equilibrium_work
        An equilibrium that may take Ipopt counts as this much work. It is a flat charge, since on
        networks of a few hundred links Ipopt's time hardly depends on their size.
    probes
        Reliability branching solves both children of at most so many roads at a node.
    reliable_count
        A road is no longer probed once both its sides have been measured so often.
    least_gain
        Reliability branching expects any child to gain this share of the way to the cutoff.
    selfish_least_gain
        This takes the place of ``least_gain`` under the selfish bound.
    selfish_least_usage
        A road is a candidate if the selfish bound uses it this much both free and reserved.
    selfish_least_change
        Fixing a road counts as changing its usage by at least this much.
    selfish_change_power
        That change is raised to this power, since a road that is reserved by a little already
        lowers the bound by much.
    selfish_route_share
        If routes cost this share of the way to the cutoff, a road of theirs that costs half as much
        is a candidate too.
    selfish_rounding_usage
        Rounding reserves a road that the bound uses reserved by more than this, and than free.
    selfish_nodes_per_design
        The selfish bound suggests a design once in so many nodes.
    lp_plunging
        The LP's tree goes straight on with a child that is within this share of the way from the
        best open node to the cutoff, since the basis is warm for it.
    lp_least_fraction
        A road is a candidate if its value in the LP is this far from both 0 and 1.
    lp_least_change
        Fixing a road counts as changing its value in the LP by at least this much.
    lp_nodes_per_design
        The LP connects its solution into a design once in so many nodes.
    twin_after_work
        A tree gets a twin only after this much work.
    twin_least_nodes
        A tree gets a twin only when it has so many open nodes.
    twin_dealt_nodes
        When twins meet, each puts so many of its best nodes into the deal.
    """

    open_bytes: float = ranged(3e8, most=1e12)
    node_work: float = ranged(3e-4, most=1)
    solver_equilibrium_work: float = ranged(0.02, most=10)
    probes: int = ranged(6, least=0, most=1000)
    reliable_count: int = ranged(2, least=0, most=1e6)
    least_gain: float = ranged(1e-4, most=1)
    selfish_least_gain: float = ranged(0.1, most=1)
    selfish_least_usage: float = ranged(0.002, most=1)
    selfish_least_change: float = ranged(0.01, least=1e-6, most=1)
    selfish_change_power: float = ranged(0.35, least=0, most=2)
    selfish_route_share: float = ranged(0.02, most=10)
    selfish_rounding_usage: float = ranged(0.3, least=0, most=1)
    selfish_nodes_per_design: int = ranged(20, most=1e6)
    lp_plunging: float = ranged(0.05, least=0, most=1)
    lp_least_fraction: float = ranged(1e-4, least=1e-9, most=0.5)
    lp_least_change: float = ranged(0.05, least=1e-6, most=1)
    lp_nodes_per_design: int = ranged(10, most=1e6)
    twin_after_work: float = ranged(1.0, least=0, most=1e9)
    twin_least_nodes: int = ranged(4, most=1e9)
    twin_dealt_nodes: int = ranged(1000, most=1e6)


@dataclass(frozen=True, kw_only=True)
class TurnParameters(Parameters):
    """These numbers divide the effort among the search, the bounds and the trees.

    Attributes
    ----------
    bb_seeds
        ``bb`` walks from so many seeds before it branches.
    auto_seeds
        ``auto`` starts so many walks before its first turn of branching.
    early_bound_links
        Past so many links those walks take seconds, so one round of the selfish bound comes first.
        On a smaller network that saves little, and could meet a wide gap before any walk has
        improved the plan.
    exhaustible_roads
        If the objective allows no bound, ``auto`` branches only on so many roads or fewer.
    turn_work
        In turn k of ``auto``, the trees do k times this much work.
    turn_seed_links
        In turn k, the search gets k times this number over the network's links as seeds, since a
        seed costs more on a larger network.
    turn_least_seeds
        That quotient is raised to at least this.
    turn_most_seeds
        That quotient is first lowered to at most this.
    wide_gap
        Under this gap, a turn's seeds shrink in proportion to the gap.
    stale_seeds
        After so many seeds without progress, all the effort goes to the bound.
    first_slice_work
        A tree's first slice is this much work.
    slice_divisor
        Each later slice is longer by the tree's work so far, divided by this.
    longest_slice_work
        No slice is longer than this.
    work_before_lp
        The other trees do this much work before the LP is built, since they may finish without it.
    lp_build_seconds
        The LP is built only if so many seconds are left, besides ``lp_build_seconds_per_link``.
    lp_build_share
        Under a short time limit, this share of it takes the place of those seconds.
    lp_build_seconds_per_link
        Building the LP is expected to take so many more seconds for each link of each scenario.
    lagging_share
        A tree that lags may do this share of the leader's work.
    hopeless_gap_ratio
        A tree gets no work while its gap is so many times the leader's.
    lp_root_share
        While its root is being cut, the LP may do this share of the leader's work.
    lp_promising_share
        If its root is clearly the strongest, the LP may do this share of the leader's work.
    lp_promising_gap_ratio
        Its root is clearly the strongest if its gap is under this share of any other root's.
    city_least_gain
        On a large network, a round of the bound is idle if it gains under this share of the gap.
    city_priced_patience
        So many idle rounds in a row end the priced bound.
    city_selfish_patience
        So many idle rounds in a row end the selfish bound.
    city_priced_steps
        The search takes so many steps for each round of the priced bound.
    city_selfish_steps
        The search takes so many steps for each round of the selfish bound.
    city_selfish_seconds
        The selfish bound's first solve is expected to take so many seconds for each link that one
        of its iterations visits.
    city_pair_seconds
        Telling whether a target's response limit allows a link is expected to take so many seconds.
    city_most_pairs
        The bound heeds response limits only for fewer than so many pairs of a target and a link.
    traffic_seeds
        With responders in traffic, so many seeds come before the first bound.
    traffic_turn_work
        The trees and the search then each get so much work, times the number of the turn.
    traffic_city_work
        Without trees, the bound and the search each get so much in every turn.
    traffic_step_work
        A step of that search counts as so much work.
    traffic_link_work
        It counts as so much more for each link.
    """

    bb_seeds: int = ranged(16, most=1000)
    auto_seeds: int = ranged(16, most=1000)
    early_bound_links: int = ranged(1000, least=0, most=1e9)
    exhaustible_roads: int = ranged(14, least=0, most=30)
    turn_work: float = ranged(3.0, most=1000)
    turn_seed_links: int = ranged(40_000, most=1e9)
    turn_least_seeds: int = ranged(8, most=1000)
    turn_most_seeds: int = ranged(150, most=1000)
    wide_gap: float = ranged(0.04, least=1e-9, most=1)
    stale_seeds: int = ranged(1500, most=10_000)
    first_slice_work: float = ranged(0.25, most=100)
    slice_divisor: float = ranged(20.0, least=1, most=1e9)
    longest_slice_work: float = ranged(1.5, most=100)
    work_before_lp: float = ranged(1.0, least=0, most=1e9)
    lp_build_seconds: float = ranged(1.0, least=0, most=1e6)
    lp_build_share: float = ranged(0.1, least=0, most=1)
    lp_build_seconds_per_link: float = ranged(4e-4, least=0, most=1)
    lagging_share: float = ranged(0.05, least=0, most=10)
    hopeless_gap_ratio: float = ranged(3.0, least=1, most=1e6)
    lp_root_share: float = ranged(0.25, least=0, most=10)
    lp_promising_share: float = ranged(1.0, least=0, most=10)
    lp_promising_gap_ratio: float = ranged(0.7, least=0, most=1)
    city_least_gain: float = ranged(0.003, least=1e-6, most=1)
    city_priced_patience: int = ranged(12, most=100)
    city_selfish_patience: int = ranged(3, most=100)
    city_priced_steps: int = ranged(2, most=100)
    city_selfish_steps: int = ranged(12, most=100)
    city_selfish_seconds: float = ranged(3e-5, least=0, most=1)
    city_pair_seconds: float = ranged(6e-8, least=0, most=1)
    city_most_pairs: float = ranged(2e9, least=0, most=1e10)
    traffic_seeds: int = ranged(30, most=1000)
    traffic_turn_work: float = ranged(0.5, most=1000)
    traffic_city_work: float = ranged(4.0, most=1000)
    traffic_step_work: float = ranged(1e-3, most=1)
    traffic_link_work: float = ranged(4e-6, most=1)
