"""``--help`` is short, and ``--help-all`` has every flag."""

import re

import pytest

from frndp.cli.helping import COMMON_FLAGS
from frndp.cli.parser import build_parser

MODULES = ("heuristics.gaga", "heuristics.gama", "exact.bb", "exact.kkt")
(COMMANDS,) = (action.choices for action in build_parser()._actions if action.dest == "command")


def listed_flags(text):
    return set(re.findall(r"^  (?:-h, )?(--[\w-]+)", text, re.MULTILINE))


@pytest.mark.parametrize("name", [*COMMANDS, *MODULES])
def test_help_is_short_and_help_all_is_whole(name, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    if name in MODULES:
        parser = build_parser(name)
        short, whole = (cli(flag, module=name) for flag in ("--help", "--help-all"))
    else:
        parser = COMMANDS[name]
        short, whole = (cli(name, flag) for flag in ("--help", "--help-all"))
    assert (short[0], whole[0]) == (0, 0)
    assert len(short[1].splitlines()) <= 40
    flags = {flag for action in parser._actions for flag in action.option_strings}
    assert flags <= set(re.findall(r"-[\w-]+", whole[1]))
    if common := COMMON_FLAGS.get(name.rpartition(".")[2]):
        assert listed_flags(short[1]) == set(common.split())
        hidden = listed_flags(whole[1]) - listed_flags(short[1]) - {"--help", "--help-all"}
        assert f"--help-all shows these and {len(hidden)} more flags." in short[1]
    else:
        assert short == whole


def test_a_mistake_gets_one_line_of_usage(cli):
    code, _, errors = cli("solve", "four-node", "--gap", "small")
    assert (code, errors.splitlines()[0]) == (
        2,
        "usage: frndp solve INSTANCE [INSTANCE ...] [flags]",
    )
