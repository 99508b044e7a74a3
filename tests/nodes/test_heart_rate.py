import pytest
from streamemd_nodes.heart_rate import crosses_lead_off, shown_rate


@pytest.mark.parametrize(
    "intervals",
    [[0.6, 1.4] * 3, [0.6, 1.4, 1] * 2, [1, 1, 2, 1, 1, 1], [1]],
    ids=["bigeminy", "trigeminy", "missed", "first"],
)
def test_the_shown_rate_is_the_pulse(intervals):
    rates = [60 / interval for interval in intervals]
    assert shown_rate([rates, rates]) == pytest.approx(60)


def test_only_the_interval_across_a_flat_span_is_left_out():
    beats = [(900, 60), (1900, 15), (2150, 60)]  # the sample and the rate, at 250 Hz
    assert [crosses_lead_off(r, rate, 250, [1250, 1500]) for r, rate in beats] == [False, True, False]


def test_rates_from_the_network_may_be_senseless():
    assert shown_rate([[0.0, -60.0], []]) is None
