"""The scheduler is the only reader of the clock, and says what the clock cut short."""

import re
from dataclasses import dataclass

import pytest

import frndp
from instances import town
from models.runtime import clock as clocks
from models.runtime.clock import Clock
from models.runtime.parameters import Parameters, Tuning, ranged
from models.runtime.scheduler import ScheduleParameters, Scheduler
from tests.conftest import ROOT


class Watch:
    """It stands in for the module time, and moves only when it is told to."""

    now = 0.0

    def monotonic(self):
        return self.now


@pytest.fixture
def watch(monkeypatch):
    monkeypatch.setattr(clocks, "time", stopped := Watch())
    return stopped


def test_no_method_reads_the_clock():
    """The solvers' gateway holds them to their limits, and the kernels time their compiling."""
    readings = re.compile(
        r"\bimport time\b|from time import|\bdatetime\b|\.elapsed\b|\.remaining\b"
    )
    files = [
        file for name in ("heuristics", "exact", "models") for file in (ROOT / name).rglob("*.py")
    ]
    readers = {
        file.relative_to(ROOT).as_posix()
        for file in files
        if readings.search(file.read_text(encoding="utf-8"))
        and file.parent.name not in ("solvers", "kernels")
    }
    assert readers == {f"models/runtime/{name}.py" for name in ("clock", "scheduler", "interrupts")}


def test_a_stage_is_cut_short_only_once_its_time_has_passed(watch):
    scheduler = Scheduler(Clock(10), ScheduleParameters())
    watch.now = 2
    stop = scheduler.allot("sampling", 0.25)
    watch.now = 3.9
    assert (stop(), scheduler.cut_short) == (False, [])
    watch.now = 4.1
    assert (stop(), scheduler.cut_short, scheduler.is_over()) == (True, ["sampling"], False)


def test_a_stage_that_no_machine_has_time_for_does_not_spoil_a_repeat(watch):
    scheduler = Scheduler(Clock(10), ScheduleParameters())
    watch.now = 8
    assert scheduler.allows("quick", 1)
    assert not scheduler.allows("too long for the limit", 11)
    assert not scheduler.allows("too long for what is left", 3)
    assert scheduler.cut_short == ["too long for what is left"]


def test_a_result_names_the_stage_that_was_cut_short():
    hurried = ScheduleParameters(bb_seeds_share=1e-9)
    result = frndp.solve(town(60), "bb", gap=0.02, parameters=hurried)
    assert result.status == "optimal"
    assert result.details["cut_short"] == ["the first seeds"]
    assert "cut_short" not in frndp.solve(town(60), "bb", gap=0.02, time_limit=1e4).details


@dataclass(frozen=True, kw_only=True)
class Example(Parameters):
    count: int = 3
    share: float = ranged(0.5, least=0, most=1)


@pytest.mark.parametrize(
    "given",
    [{"count": 0}, {"count": 2.5}, {"count": True}, {"share": 1.5}, {"share": "1"}],
    ids=str,
)
def test_a_parameter_out_of_range_is_refused_by_name(given):
    with pytest.raises(frndp.OptionError, match=f"Example.{next(iter(given))} must be"):
        Example(**given)


def test_a_tuning_gives_the_defaults_of_what_was_left_out():
    tuning = Tuning([Example(share=0)])
    assert tuning[Example].changes() == {"share": 0}
    assert tuning[ScheduleParameters] == ScheduleParameters()
