"""From echoes to figures, and from figures to writes, on virtual time."""

import random
from itertools import pairwise

import pytest

from edgeplace_operator.probe import pacing
from edgeplace_operator.probe.window import UNREACHABLE, Figures, Window

INTERVAL = 2.0


def window_of(*rtts):
    window = Window()
    feed(window, rtts)
    return window


def feed(window, rtts, now=1000):
    for rtt in rtts:
        window.record(rtt, now)


def writes(rtts, probes=1):
    """When a probe that sees these echoes writes, and the RTT that it writes."""
    random.seed(1)
    window, schedule, written = Window(), pacing.WriteSchedule(), []
    spacing = pacing.seconds_between_writes(probes, INTERVAL)
    for number, rtt in enumerate(rtts):
        now = number * INTERVAL
        window.record(rtt, now)
        figures = {"there": window.figures()}
        if window.figures() and schedule.is_due(figures, now, spacing=spacing, stale_after=300):
            schedule.wrote(figures, now)
            written.append((now, window.figures().rtt_ms))
    return written


def test_figures_are_the_median_its_jitter_and_the_share_lost():
    assert window_of(10, 12, None, 10, 14).figures() == pytest.approx((11, 1, 0.2))


def test_a_silent_site_that_answers_late_every_time_is_reachable_again():
    window = window_of(*[None] * 12)
    window.saw_report(written_at=2000, fresh_since=0)
    for _ in range(5):
        window.record(None, 2001)
        window.take_back_loss(20, 2001)
        assert window.figures() != UNREACHABLE
    assert window.figures() == Figures(rtt_ms=20, jitter_ms=0, loss_ratio=0)


def test_too_few_replies_are_no_measurement():
    assert window_of(10, None, 10).figures() is None


@pytest.mark.parametrize("spike", [900, 0.1])
@pytest.mark.parametrize("at", [0, 20, 40])
def test_one_spike_changes_nothing(spike, at):
    steady = [20.0] * 60
    written = writes([*steady[:at], spike, *steady[at:]])
    assert {rtt for _, rtt in written} == {20}
    assert len(written) == 1


@pytest.mark.parametrize("probes", [3, 1000, 5000])
@pytest.mark.parametrize("after", [80, 5])
def test_a_lasting_change_is_written_within_a_minute(after, probes):
    shown_at = next(at for at, rtt in writes([20] * 50 + [after] * 50, probes) if rtt == after)
    assert 0 < shown_at - 50 * INTERVAL < 60


def test_a_noisy_steady_link_is_written_only_to_stay_fresh():
    rng = random.Random(2)
    times = [at for at, _ in writes([40 + rng.expovariate(1) for _ in range(1000)])]
    gaps = [after - before for before, after in pairwise(times[1:])]
    assert 120 <= min(gaps) <= max(gaps) <= 152


def test_the_noise_of_many_links_does_not_add_up_to_writes():
    random.seed(4)
    rng, schedule, written = random.Random(4), pacing.WriteSchedule(), 0
    windows = {
        site: window_of(*(20 + rng.expovariate(1 / 3) for _ in range(15))) for site in range(120)
    }
    for now in range(0, 600, 2):
        for window in windows.values():
            window.record(20 + rng.expovariate(1 / 3), now)
        figures = {site: window.figures() for site, window in windows.items()}
        if schedule.is_due(figures, now, spacing=10, stale_after=300):
            schedule.wrote(figures, now)
            written += 1
    assert written <= 8  # Five keep the report fresh.


def test_probes_that_start_together_drift_apart():
    def first_refresh():
        schedule, figures = pacing.WriteSchedule(), {"there": Figures(9, 0, 0)}
        schedule.wrote(figures, 0)
        return next(
            t for t in range(300) if schedule.is_due(figures, t, spacing=9, stale_after=300)
        )

    random.seed(3)
    assert len({first_refresh() for _ in range(100)}) > 20
    assert len({pacing.seconds_between_lists(3, INTERVAL) for _ in range(100)}) == 100


def test_a_silent_site_whose_probes_stopped_is_unmeasured():
    window = window_of(*[20] * 30, *[None] * 12)
    window.saw_report(written_at=999, fresh_since=700)
    feed(window, [None] * 18)
    assert window.figures() is None


def test_a_silent_site_that_still_reports_is_unreachable_until_it_answers_or_stops():
    window = window_of(*[20] * 30, *[None] * 12)
    window.saw_report(written_at=1010, fresh_since=700)
    feed(window, [None] * 4)
    assert window.figures() == UNREACHABLE
    feed(window, [55, 55, 55])
    assert window.figures() == (55, 0, 0)

    feed(window, [None] * 30, now=2000)
    window.saw_report(written_at=2010, fresh_since=1900)
    feed(window, [None] * 4)
    assert window.figures() == UNREACHABLE
    window.saw_report(written_at=2010, fresh_since=2100)
    assert window.figures() is None


def test_a_probe_that_restarts_is_never_unreachable():
    window = window_of(*[20] * 30, *[None] * 12)
    window.saw_report(written_at=1010, fresh_since=700)
    for rtt in (None, None, None, 20, 20, 20):
        feed(window, [rtt])
        assert window.figures().reachable
