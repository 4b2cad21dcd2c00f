"""This module declares the commands and their arguments."""

import argparse
from typing import Any

from frndp import __version__
from frndp.cli import flags
from frndp.cli.helping import add_help

_EXIT_CODES = "exit codes: 0 a design, 2 bad input or options, 3 infeasible, 4 unknown"
# No abbreviations: one that works today would break when a later flag shares its start.
_STYLE: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}


def build_parser(module: str | None = None) -> argparse.ArgumentParser:
    """Build the parser of ``frndp``, or of ``python -m module``."""
    if module is not None:
        method = module.rpartition(".")[2]
        about = f"The same as frndp solve --method {method}."
        parser = argparse.ArgumentParser(
            f"python -m {module}", description=about, epilog=_EXIT_CODES, add_help=False, **_STYLE
        )
        _solve(parser, method)
        add_help(parser, method)
        parser.set_defaults(command="solve", method=method)
        return parser
    about = "Choose the lanes to reserve for first responders. Try: frndp solve demo"
    parser = argparse.ArgumentParser("frndp", description=about, epilog=_EXIT_CODES, **_STYLE)
    parser.add_argument("--version", action="version", version=f"frndp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, declare, purpose in (
        ("solve", _solve, "find a plan, and prove how good it is"),
        ("evaluate", _evaluate, "value a plan that you have"),
        ("tradeoff", _tradeoff, "trade the responders' time against evacuation time"),
        ("compare", _compare, "run several methods under one time limit, for a paper's table"),
        ("report", _report, "make a page, map or tables from saved results"),
        ("stress", _stress, "rank the roads by what their loss does to a plan"),
        ("simulate", _simulate, "run a plan in the traffic simulator SUMO"),
        ("study", _study, "run many instances, methods, settings and seeds"),
        ("check", _check, "describe an instance, and list its assumptions and problems"),
        (
            "convert",
            _convert,
            "write an instance as a CSV folder, or as a GeoPackage if --out is one",
        ),
        ("generate", _generate, "make a random instance or a town"),
        ("fetch", _fetch, "download the paper's instances"),
        ("export", _export, "write a model as an LP, MPS, NL or dimod file"),
        ("solvers", lambda _: None, "show which solvers are available"),
    ):
        command = commands.add_parser(
            name, help=purpose, description=purpose, add_help=False, **_STYLE
        )
        declare(command)
        add_help(command, name)
    return parser


def _solve(parser: flags.Parser, method: str | None = None) -> None:
    flags.add_limits(parser)
    flags.add_outputs(parser)
    flags.add_rules(parser)
    flags.add_instance(parser)
    flags.add_method(parser, method)


def _evaluate(parser: flags.Parser) -> None:
    parser.add_argument(
        "--design",
        metavar="FILE",
        help="a result or a CSV of from,to; an INSTANCE that is a saved plan is shown beside it",
    )
    flags.add_inner(parser)
    flags.add_outputs(parser)
    flags.add_rules(parser)
    flags.add_instance(parser)


def _tradeoff(parser: flags.Parser) -> None:
    parser.add_argument(
        "--points", type=int, metavar="N", help="solves that share the time limit (10)"
    )
    flags.add_limits(parser, time_limit="seconds for all the solves together (60)")
    flags.add_outputs(parser, out="DIR", maps=False)
    flags.add_rules(parser)
    flags.add_instance(parser)
    flags.add_method(parser, None)


def _compare(parser: flags.Parser) -> None:
    about = "each a method, method:paper or method:solver (gaga,bb)"
    parser.add_argument("--methods", type=flags.comma_list, metavar="A,B", help=about)
    about = "runs of each method, from the seeds SEED, SEED+1 and so on (1)"
    parser.add_argument("--repeats", type=int, metavar="N", help=about)
    about = "give each instance its own rows, as those on different networks always have"
    parser.add_argument("--separate", action="store_true", help=about)
    parser.epilog = (
        "--out holds every run, a plot, and the table as CSV, Markdown and LaTeX. With several "
        "instances, --report has the table, and links to a page for each in a folder beside it."
    )
    flags.add_limits(parser, time_limit="seconds for each run, or inf (10)")
    flags.add_outputs(parser, out="DIR", maps=False)
    flags.add_rules(parser)
    flags.add_instance(parser)


def _report(parser: flags.Parser) -> None:
    about = "a result file, several to compare, or the folder of a compare or tradeoff"
    parser.add_argument("results", nargs="+", metavar="RESULT", help=about)
    flags.add_outputs(parser, out=None)


def _stress(parser: flags.Parser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result file")
    about = "that a road fails, where it has no failure_probability"
    add("--damage-probability", type=float, metavar="P", help=about)
    add("--samples", type=int, metavar="N", help="of damage (1,000 to 20,000, by size)")
    add("--seed", type=int, metavar="N", help="of the samples (0)")
    add("--time-limit", type=float, metavar="S", help="for rerouting evacuees, or inf (45)")
    add("--workers", type=int, metavar="N", help="threads (every core)")
    add("--customize", metavar="FILE.py", help="the hook that the plan was made with")
    add("--out", metavar="FILE", help="every road and target, as JSON")
    add("--tables", metavar="DIR", help="the same as CSV tables")
    add("--report", metavar="FILE.html", help="the plan's page, with these tables")


def _simulate(parser: flags.Parser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result file")
    add("--departure-window", type=float, metavar="H", help="hours over which evacuees leave (1)")
    add("--reroute-share", type=float, metavar="F", help="of evacuees who avoid jams (0.5)")
    add("--seeds", type=int, metavar="N", help="runs of each plan (3)")
    add("--seed", type=int, metavar="N", help="of the first run (0)")
    add("--scenario", metavar="NAME", help="or its number from 0 (the first)")
    add("--time-unit", metavar="UNIT", help="s, min or h, if the instance does not say")
    add("--length-unit", metavar="UNIT", help="m, km, foot or mile, likewise")
    add("--customize", metavar="FILE.py", help="the hook that the plan was made with")
    add("--workers", type=int, metavar="N", help="runs at a time (every core)")
    add("--quiet", action="store_true", help="show no progress")
    add("--out", metavar="FILE", help="the figures as JSON")
    add("--report", metavar="FILE.html", help="the evacuation curves, and a map of the queues")
    add("--keep", metavar="DIR", help="leave SUMO's files there, to open in sumo-gui")
    add(
        "--refine", metavar="FILE", help="write the plan, with lanes over the queues where they pay"
    )


def _study(parser: flags.Parser) -> None:
    add = parser.add_argument
    add("file", metavar="STUDY.toml")
    add("--out", metavar="DIR", help="where runs are saved, and resumed from (beside the file)")
    add("--jobs", type=int, metavar="N", help="local processes (every core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    add("--retry-failed", action="store_true", help="run again what failed before")


def _check(parser: flags.Parser) -> None:
    about = "a map of the instance, on which to draw an area and sites"
    parser.add_argument("--report", metavar="FILE.html", help=about)
    flags.add_instance(parser, several=False)


def _convert(parser: flags.Parser) -> None:
    flags.add_instance(parser, several=False)
    _add_out_folder(parser)


def _add_out_folder(parser: flags.Parser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--force", action="store_true", help="replace an instance that is there")


def _generate(parser: flags.Parser) -> None:
    add = parser.add_argument
    add(
        "kind",
        nargs="?",
        choices=("random", "town"),
        default="random",
        help="random is the paper's",
    )
    add("--nodes", "-n", type=int, metavar="N", help="(10 for random, 200 for town)")
    add("--probability", "-p", type=float, metavar="P", help="of a road, for random (0.5)")
    add("--seed", type=int, metavar="N", help="(0)")
    _add_out_folder(parser)


def _fetch(parser: flags.Parser) -> None:
    parser.add_argument("collection", choices=("istanbul", "paper"))
    parser.add_argument("--mirror", metavar="URL", help="a copy of the authors' archive")


def _export(parser: flags.Parser) -> None:
    add = parser.add_argument
    add("--model", required=True, choices=("inner", "outer", "kkt", "relaxation", "qubo"))
    add("--out", metavar="FILE", help="its suffix sets the format: .lp, .mps, .nl, .bqm or .json")
    add("--design", metavar="FILE", help="for inner (nothing reserved)")
    add("--target", metavar="ID", help="for qubo (the first)")
    flags.add_rules(parser)
    flags.add_instance(parser)
