"""The time left, from made-up clocks."""

import io
import sys

import pytest

from mrpf._base import terminal
from mrpf._base.pace import Pace


def walked(pace, times, first_share, each_second):
    for now in times:
        pace.note(now, first_share + each_second * (now - times[0]))
    return pace


def test_a_steady_pace_gives_the_exact_time_left():
    assert walked(Pace(), range(1000), 0.0, 1 / 4000).seconds_left() == pytest.approx(3001)


def test_a_resumed_run_does_not_count_earlier_work_as_its_own():
    assert walked(Pace(), range(11), 0.8, 0.01).seconds_left() == pytest.approx(10)


def test_a_slow_start_is_forgotten():
    pace = walked(Pace(), range(101), 0.0, 0.0001)
    assert walked(pace, range(100, 201), 0.01, 0.005).seconds_left() == pytest.approx(98)


def test_work_that_triples_has_that_much_more_left():
    pace = walked(Pace(), range(61), 0.0, 0.01)
    pace.replan(0.2)
    pace.note(60, 0.2)
    assert pace.seconds_left() == pytest.approx(240)


def test_no_time_is_given_before_anything_moves():
    assert walked(Pace(), range(5), 0.3, 0.0).seconds_left() is None


class Screen(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Screen, io.StringIO])
def test_a_screen_and_a_log_show_both_times(monkeypatch, stream):
    clock = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(sys, "stderr", stream())
    shown = terminal.Terminal()
    shown.progress(0.0, "draws")
    clock[0] = 30.0
    shown.progress(0.25, "draws")
    assert "after 0:00:30, about 0:01:30 left: draws" in sys.stderr.getvalue()
    assert "25%" in sys.stderr.getvalue()
    shown.end_progress()


def test_the_bar_goes_back_only_for_work_that_is_far_longer(monkeypatch, capsys):
    clock = iter(range(0, 1000, 20))
    monkeypatch.setattr(terminal.time, "monotonic", lambda: next(clock))
    shown = terminal.Terminal()
    for share in (0.5, 0.45, 0.2):
        shown.progress(share)
    assert [line[:4] for line in capsys.readouterr().err.splitlines()] == [" 50%", " 50%", " 20%"]
