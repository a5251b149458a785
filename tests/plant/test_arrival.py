"""How the plant reads its clocks, the broker's round trip and another plant's claim."""

import pytest

from droopless.plant.claim import NameClaim
from droopless.plant.clocks.pauses import Instant, Pause, pause_between
from droopless.plant.roundtrip import NO_DELAY_REMEDY, RoundTrip
from droopless.wire.connection import Connection
from droopless.wire.endpoint import Endpoint
from droopless.wire.messages import Claim
from droopless.wire.topics import Topics


@pytest.mark.parametrize(
    ("later", "pause"),
    [
        pytest.param(Instant(0.1, 0.1, 0.0), None, id="idle"),
        pytest.param(Instant(5.0, 5.0, 4.9), None, id="computing"),
        pytest.param(Instant(5.0, 5.0, 0.0), Pause(5.0, 5.0), id="suspended"),
        pytest.param(Instant(0.0, 3600.0, 0.0), Pause(3600.0, 0.0), id="asleep"),
    ],
)
def test_only_time_in_which_the_plant_did_not_run_is_a_pause(later, pause):
    assert pause_between(Instant(0.0, 0.0, 0.0), later) == pause


@pytest.mark.parametrize(
    ("single_ms", "pair_ms", "step_s", "remedy"),
    [
        (0.1, 44, None, NO_DELAY_REMEDY),
        (30, 74, 1.0, NO_DELAY_REMEDY),
        (0.1, 0.2, 0.0001, "nearer"),
        (150, 175, 0.02, "nearer"),
        (150, 175, None, None),
        (4, 5, 0.02, None),
    ],
)
def test_round_trip_names_its_cause(single_ms, pair_ms, step_s, remedy):
    problem = RoundTrip(single_ms / 1e3, pair_ms / 1e3).problem(step_s)
    assert remedy in problem if remedy else problem == ""


def test_of_two_plants_that_start_together_exactly_one_stays():
    connection = Connection(Endpoint("127.0.0.1", 1883), [], lambda *_: None)  # never opened
    a, b = (NameClaim(connection, Topics("run"), epoch) for epoch in "ab")
    assert a.take(Claim("b", False, 1)) == a.take(Claim("a", False, 1)) == ""
    assert "already running" in b.take(Claim("a", False, 1))
