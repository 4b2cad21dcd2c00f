"""This module holds every number that tunes the default search for plans."""

import dataclasses
from dataclasses import dataclass

from instances.errors import OptionError
from models.runtime.parameters import LARGE_NETWORK_LINKS, Parameters, ranged


@dataclass(frozen=True, kw_only=True)
class SearchParameters(Parameters):
    """These numbers tune the search for plans in ``gaga``, ``auto`` and the start of ``bb``.

    They change how fast the search is and which plans it finds, but never make a plan invalid.
    A noise is the standard deviation of the logarithm of a random factor on each price. A field
    ``min_x`` may not exceed its ``max_x``.

    Attributes
    ----------
    large_network_links
        A network with more links gets ``FrugalPolicy``, and any other gets ``BroadPolicy``.
    broad_walks
        ``BroadPolicy`` runs so many walks in lockstep.
    broad_trials
        Each of its walks proposes so many trials in a step.
    frugal_walks
        ``FrugalPolicy`` runs so many walks in lockstep.
    frugal_trials
        Each of its walks proposes so many trials in a step.
    first_caution
        Its walks start with this caution. At 1, a lane is charged as if its traffic had no other
        way. At 0, prices are first-order.
    second_caution
        They relax to this caution first.
    third_caution
        They relax to this caution next, and to 0 last.
    failures_per_caution
        They relax after more than so many failed trials, or when no move is left.
    failure_divisor
        A step that improves the design divides the count of failed trials by this.
    threaded_nodes
        The search uses threads from so many nodes on. Below, a solve is over before a thread has
        been handed the interpreter.
    stale_seeds
        With neither ``seeds`` nor a time limit, ``gaga`` ends after so many seeds without progress.
    evaluated_links
        Such a run also ends once its evaluations times the network's links exceed this.
    least_evaluations
        That limit allows at least so many evaluations.
    stale_seeds_per_road
        With a time limit, ``gaga`` ends after so many seeds without progress for each road.
    significant_gain
        Values that differ by this share count as different, for progress and among the elite.
    pricing_rounds
        The pricing loop, which gives the first seeds, has at most so many rounds.
    backup_pricing_rounds
        It has so many under ``FrugalPolicy`` with backups, where a seed costs several equilibria.
    idle_pricing_rounds
        Under ``FrugalPolicy``, it ends after so many idle rounds in a row.
    idle_gain
        A round is idle if it narrows the gap by at most this share.
    unbounded_idle_factor
        That share is multiplied by this where the prices give no bound, so the gap is the value.
    failed_pricing_rounds
        After so many rounds with no feasible seed, the rounds only refine the prices.
    pricing_noise
        Each round builds one seed at the prices, and one with this noise.
    pricing_tolerance
        The system optimum behind the prices is solved to this relative gap.
    pricing_iterations
        That solve takes at most so many iterations.
    least_open_share
        It keeps this share of every lane open, so that a closed link has a price.
    min_seed_noise, max_seed_noise
        The noise of a later priced seed is drawn between these.
    elite_size
        The search keeps so many of the best local optima, its elite, to restart from.
    restart_probability
        A later seed is a shaken copy of one of the elite with this probability.
    elite_bias
        The copy's rank is a uniform draw to this power, so a higher one favours the best.
    toggle_probability
        With this probability, a shake first tries to toggle a few choices at random.
    most_toggles
        It toggles at most so many.
    smallest_patch
        Otherwise it rebuilds a patch of the network, whose size is drawn from so many nodes up.
    patch_divisor
        The largest patch has the network's nodes divided by this, or twice the smallest if more.
    rim_divisor
        A patch grows along the links on its rim, divided by this, at a time.
    patch_base_price
        A shake adds this share of the patch's mean price to every price.
    min_patch_noise, max_patch_noise
        The noise of its prices is drawn between these.
    most_evictions
        It makes at most so many of the patch's reserved roads dear.
    eviction_price
        It adds this multiple of the patch's mean price to them.
    keep_spare_probability
        A reserved road of the patch whose price is negative stays with this probability.
    repair_rounds
        The construction of a seed raises the prices of what breaks a rule at most so many times.
    min_repair_step, max_repair_step
        Its first step is drawn between these shares of the mean price.
    repair_growth
        Each step is so many times the one before.
    min_repair_factor, max_repair_factor
        Each road's step is multiplied by a factor that is drawn between these.
    stranding_push
        A road that strands evacuees rises by so many steps, and one in a broken rule by about one.
    short_routes_probability
        Where an edit concerns the routes, a seed gets random response limits with this probability.
    common_limit_probability
        With this probability, all targets share one such limit. Otherwise they share a detour.
    largest_common_limit
        The common limit is drawn between 1 and this, times the farthest target's direct time.
    mean_extra_detour
        The common detour is 1 plus an exponential draw with this mean.
    road_charge
        A walk charges this share of the objective for each reserved road. It should be above the
        equilibrium's noise, so that idle roads are dropped.
    error_weight
        This share of the error that a move's last trial showed is added to its next estimate.
    remembered_errors
        A restart inherits at most so many of those errors.
    blind_trials
        A ranking also queues so many untried moves that promise no gain.
    least_discount
        Under ``FrugalPolicy``, a failed trial multiplies the gains it promised by at least this.
    first_bundle
        A walk's first bundle has at most so many moves.
    bundle_growth
        After a bundle that helps, the next may have so many times its moves.
    bundle_divisor
        After one that does not, the next may have its moves divided by this.
    detour_budget
        A priced move looks for a way round that costs at most so many times the stretch it frees.
    exchange_budget
        An exchange may spend so many times what its stretch costs on mending the forests.
    exchange_work
        One ranking tries at most this, divided by the network's links, of the exchanges.
    batches_before_basis
        The basis is built after so many batches of walks, unless an edit concerns the routes.
    basis_seconds, basis_seconds_per_link
        It is skipped if less time is left than these, for importing Pyomo and extracting a matrix.
    basis_targets
        It is built from the paths of at most so many targets.
    cheap_paths
        Each of them gives so many of its cheapest paths.
    fast_paths
        Each also gives so many of its fastest paths.
    annealed_paths
        Each that is annealed gives at most so many more.
    annealing_flips
        Annealing may try so many flips of a bit, over all targets.
    min_reads, max_reads
        An annealed target gets between so many reads. Where flips are short, fewer targets do.
    annealed_links
        Nothing is annealed past so many links, where so few reads find no path.
    steps_per_milp
        Where an edit concerns the routes, a MILP move follows every so many steps.
    milp_drawn_links
        It draws so many links, dear ones more often, and frees the targets that drive on them.
    milp_targets
        It frees at most so many targets in that way, and one more at random.
    milp_radius, milp_radius_doublings
        It may change ``milp_radius`` choices, doubled a random number of times up to the second.
    milp_noise
        The noise of its prices is drawn between 0 and this.
    milp_choice_charge, milp_route_charge
        It charges these shares of the objective for each choice and for each link of a route.
    milp_nodes, milp_gap
        Its solver stops after so many nodes, or at this relative gap.
    outer_seconds_per_variable
        If no seed is feasible, the whole outer model is solved, provided that there is this much
        time for building each route variable.
    outer_road_charge
        That model adds this share of the mean price to each road.
    outer_gap
        It is solved to this relative gap.
    outer_tries
        It gives at most so many designs, where rows on flows that it cannot see may reject all.
    stretch_margin
        With responders in traffic, a move is tried if it would gain with this share of its prices
        and savings added.
    stretch_least_moves
        So many new stretches are weighed for each way, or as many as a batch has if that is more.
    stretch_charged_lanes
        Each lane is charged the accepted gap over this many lanes, or over more in a city.
    stretch_leeway
        A walk's end replaces the parent of the seeds if it is worse by about this share at most.
    stretch_return_seeds
        After each run of so many seeds that gain nothing, the parent is the best design again.
    stretch_noise
        This blurs the prices at which a seed gets a new stretch.
    stretch_priced_odds
        A seed toggles a choice that has a price so many times more often than any other.
    stretch_skip
        A seed that has been tried is skipped with this probability.
    stretch_forgetting
        At each seed, the error of each move's estimate is forgotten with this probability.
    stretch_pressure_growth
        The penalty for breaking a limit grows by this factor after each walk that ends beyond one.
    stretch_pressure_relief
        After any other walk it shrinks by this factor, down to where it began.
    stretch_way_in_share
        This share of the seeds change a way in, and the others a way back.
    stretch_random_seeds
        If no seed up to this one was feasible, the outer model is asked for a design.

    Examples
    --------
    >>> import frndp
    >>> from heuristics.parameters import SearchParameters
    >>> tuned = SearchParameters(broad_walks=2, restart_probability=0.5)
    >>> frndp.solve("four-node", "gaga", seeds=4, parameters=tuned).routes[0]["nodes"]
    [0, 1, 3]
    """

    # The policies
    large_network_links: int = ranged(LARGE_NETWORK_LINKS, least=0)
    broad_walks: int = ranged(8, most=1000)
    broad_trials: int = ranged(6, most=1000)
    frugal_walks: int = ranged(1, most=1000)
    frugal_trials: int = ranged(2, most=1000)
    first_caution: float = ranged(1.0, least=0, most=1)
    second_caution: float = ranged(0.6, least=0, most=1)
    third_caution: float = ranged(0.3, least=0, most=1)
    failures_per_caution: int = ranged(20, least=0)
    failure_divisor: int = 2
    threaded_nodes: int = ranged(100, least=0)

    # The end of the search
    stale_seeds: int = ranged(150, most=100_000)
    evaluated_links: float = 1e7
    least_evaluations: int = 200
    stale_seeds_per_road: int = ranged(40, most=100_000)
    significant_gain: float = ranged(1e-6, least=0, most=1)

    # Pricing
    pricing_rounds: int = ranged(40, least=0, most=500)
    backup_pricing_rounds: int = ranged(3, least=0, most=500)
    idle_pricing_rounds: int = 2
    idle_gain: float = ranged(0.03, most=1)
    unbounded_idle_factor: float = ranged(0.01, most=1)
    failed_pricing_rounds: int = ranged(2, most=20)
    pricing_noise: float = ranged(0.1, least=0, most=3)
    pricing_tolerance: float = ranged(1e-6, least=1e-10, most=0.1)
    pricing_iterations: int = ranged(30, most=1000)
    least_open_share: float = ranged(1e-3, least=1e-4, most=0.5)

    # Later seeds
    min_seed_noise: float = ranged(0.05, least=0, most=3)
    max_seed_noise: float = ranged(0.6, least=0, most=3)
    elite_size: int = 6
    restart_probability: float = ranged(0.85, least=0, most=1)
    elite_bias: float = ranged(2.0, least=1, most=100)
    toggle_probability: float = ranged(0.25, least=0, most=1)
    most_toggles: int = ranged(3, most=1000)
    smallest_patch: int = ranged(2, most=100_000)
    patch_divisor: float = ranged(3.0, least=1)
    rim_divisor: int = 2
    patch_base_price: float = ranged(0.02, least=0, most=100)
    min_patch_noise: float = ranged(0.2, least=0, most=3)
    max_patch_noise: float = ranged(1.2, least=0, most=3)
    most_evictions: int = ranged(2, most=1000)
    eviction_price: float = ranged(30.0, least=0, most=1e6)
    keep_spare_probability: float = ranged(0.5, least=0, most=1)

    # The construction of a seed
    repair_rounds: int = ranged(40, most=100)
    min_repair_step: float = ranged(0.01, most=10)
    max_repair_step: float = ranged(0.04, most=10)
    repair_growth: float = ranged(1.6, least=1, most=4)
    min_repair_factor: float = ranged(0.8, least=0, most=10)
    max_repair_factor: float = ranged(1.2, least=0, most=10)
    stranding_push: float = ranged(100.0, most=1e6)
    short_routes_probability: float = ranged(0.8, least=0, most=1)
    common_limit_probability: float = ranged(0.5, least=0, most=1)
    largest_common_limit: float = ranged(2.0, least=1, most=100)
    mean_extra_detour: float = ranged(0.4, least=0, most=100)

    # The ranking of moves
    road_charge: float = ranged(2e-8, least=1e-12, most=0.01)
    error_weight: float = ranged(0.8, least=0, most=1)
    remembered_errors: int = 5000
    blind_trials: int = ranged(2, least=0)
    least_discount: float = ranged(0.05, most=1)
    first_bundle: int = ranged(8, least=0)
    bundle_growth: int = ranged(2, most=100)
    bundle_divisor: int = ranged(3, least=2)

    # Priced moves
    detour_budget: float = ranged(3.0, most=1000)
    exchange_budget: float = ranged(3.0, least=0, most=1000)
    exchange_work: float = 4e6

    # The basis
    batches_before_basis: int = ranged(2, least=0)
    basis_seconds: float = ranged(1.5, least=0, most=3600)
    basis_seconds_per_link: float = ranged(2e-4, least=0, most=1)
    basis_targets: int = 100
    cheap_paths: int = ranged(6, most=200)
    fast_paths: int = ranged(2, most=200)
    annealed_paths: int = ranged(3, most=200)
    annealing_flips: float = ranged(1.5e7, least=0, most=1e10)
    min_reads: int = ranged(8, most=1000)
    max_reads: int = ranged(50, most=1000)
    annealed_links: int = ranged(2500, least=0, most=LARGE_NETWORK_LINKS)

    # MILP moves
    steps_per_milp: int = 6
    milp_drawn_links: int = ranged(4, least=0, most=1000)
    milp_targets: int = ranged(8, most=1000)
    milp_radius: int = ranged(4, most=100_000)
    milp_radius_doublings: int = ranged(3, least=0, most=10)
    milp_noise: float = ranged(0.4, least=0, most=3)
    milp_choice_charge: float = ranged(1e-6, least=0, most=1)
    milp_route_charge: float = ranged(1e-7, least=0, most=1)
    milp_nodes: int = ranged(30, most=100_000)
    milp_gap: float = ranged(1e-3, least=0, most=1)

    # The last resort
    outer_seconds_per_variable: float = ranged(6e-5, least=0, most=1)
    outer_road_charge: float = ranged(1e-4, least=1e-9, most=0.1)
    outer_gap: float = ranged(0.5, least=0, most=1)
    outer_tries: int = ranged(10, most=1000)

    # Responders in traffic
    stretch_margin: float = ranged(0.3, least=0, most=1)
    stretch_least_moves: int = ranged(12, most=1000)
    stretch_charged_lanes: int = ranged(100, most=1_000_000)
    stretch_leeway: float = ranged(3e-4, least=0, most=1)
    stretch_return_seeds: int = ranged(100, most=1_000_000)
    stretch_noise: float = ranged(0.5, least=0, most=3)
    stretch_priced_odds: float = ranged(10.0, least=0, most=1000)
    stretch_skip: float = ranged(0.8, least=0, most=1)
    stretch_forgetting: float = ranged(0.02, least=0, most=1)
    stretch_pressure_growth: float = ranged(2.0, least=1, most=100)
    stretch_pressure_relief: float = ranged(1.2, least=1, most=100)
    stretch_way_in_share: float = ranged(0.1, least=0, most=1)
    stretch_random_seeds: int = ranged(10, most=1000)

    def __post_init__(self) -> None:
        """Refuse a value outside its range, and a ``min_x`` above its ``max_x``."""
        super().__post_init__()
        for field in dataclasses.fields(self):
            upper = field.name.replace("min_", "max_")
            if getattr(self, field.name) > getattr(self, upper):
                raise OptionError(f"SearchParameters.{field.name} must be at most {upper}")
