"""A long command shows its common flags under ``--help``, and all under ``--help-all``."""

import argparse
from typing import Any

_SITES = "--area --population --find-targets --find-entries --sites"
_RULES = "--responders --lanes --max-response-time --max-roads"
_SEARCH = "--time-limit --seed --workers"
_RESEARCH = "--start --parameter --responders --customize --out --report --details --verbose"
# These are the common flags of each long command, and of each method under ``python -m``.
COMMON_FLAGS = {
    "solve": f"{_SITES} {_RULES} --method --time-limit --out --report --sheet --details",
    "evaluate": f"--design {_SITES} {_RULES} --out --report --sheet --details",
    "tradeoff": f"--points --time-limit {_SITES} {_RULES} --out --report --plot",
    "compare": (
        f"--methods --repeats --separate {_SEARCH} --gap --responders --customize --out --plot "
        "--report --details --quiet"
    ),
    "check": f"--report {_SITES} --find-hospitals --exits --targets --demand --overrides",
    "convert": f"--out --force {_SITES} --exits --targets --demand --overrides --crs",
    "export": "--model --out --design --target --max-response-time --max-roads --delay --customize",
    "gaga": f"--preset {_SEARCH} --seeds --paths --sampler --without {_RESEARCH}",
    "gama": (
        f"{_SEARCH} --seeds --paths --sampler --samples --pool --start --out --report --details "
        "--verbose"
    ),
    "bb": f"--preset {_SEARCH} --gap --solver --max-nodes {_RESEARCH}",
    "kkt": (
        f"{_SEARCH} --gap --solver --solver-option --start --customize --out --report --details "
        "--verbose"
    ),
}
_HELP_COLUMN = 28


def add_help(parser: argparse.ArgumentParser, name: str) -> None:
    """Add ``--help`` and ``--help-all`` to the parser of a command or method that has its flags."""
    if name not in COMMON_FLAGS:
        parser.add_argument("-h", "--help", "--help-all", action="help", help="show this help")
        return
    common = COMMON_FLAGS[name].split()
    parser.add_argument("-h", "--help", action=_ShortHelp, const=common, help="show common flags")
    parser.add_argument("--help-all", action="help", help="show every flag")
    formatter = argparse.HelpFormatter(parser.prog)
    formatter.add_usage(None, [action for action in parser._actions if action.required], [], "")
    parser.usage = f"{formatter.format_help().strip()} [flags]"


class _ShortHelp(argparse.Action):
    """This action prints the help of the arguments, and of the flags in ``const``, and exits."""

    def __init__(self, option_strings: list[str], **keywords: Any) -> None:
        super().__init__(option_strings, nargs=0, **keywords)

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        actions = parser._actions
        flags = {action.option_strings[0]: action for action in actions if action.option_strings}
        formatter = argparse.HelpFormatter(parser.prog, max_help_position=_HELP_COLUMN)
        formatter.add_usage(parser.usage, [], [])
        formatter.add_text(parser.description)
        formatter.start_section("common arguments")
        formatter.add_arguments(action for action in actions if not action.option_strings)
        formatter.add_arguments(flags[flag] for flag in self.const)
        formatter.end_section()
        others = flags.keys() - {*self.const, "-h", "--help-all"}
        formatter.add_text(f"--help-all shows these and {len(others)} more flags.")
        formatter.add_text(parser.epilog)
        print(formatter.format_help(), end="")
        parser.exit()
