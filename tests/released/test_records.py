"""The public named tuples do all that they did when first released, whatever attributes they have gained."""

import copy
import pickle

import pytest

from droopless.agents import AgentSettings, Reading, Share
from droopless.lab import Injected, load_run, load_scenario, run

SETTINGS = {"bus": 1, "lockstep": True, "step_s": 0.1, "seed": 0, "neighbours": (2,), "stale_after_s": 0.5}
SETTINGS |= {"gain": ((1.0, 0.0), (0.0, 1.0)), "frequency_hz": 60.0, "frequency_limit_hz": 0.3, "ramp_pu_per_s": 0.1}
SETTINGS |= {"voltage_pu": 1.0, "voltage_band_pu": (0.9, 1.1), "law": "consensus", "parameters": {}}
RELEASED = {
    Reading: {"tick": 3, "p": 0.5, "q": 0.25, "p_mw": 5.0, "q_mvar": 1.0, "angle_rad": 0.1, "voltage_pu": 1.02},
    Share: {"bus": 2, "tick": 3, "p": 0.5, "q": 0.25, "fields": {"x": 1.0}},
    AgentSettings: SETTINGS,
    Injected: {"tick": 3, "time_s": 0.3},
}
LATER = {
    Reading: {"terminal_pu": 0.99, "source_pu": 1.01, "frequency_hz": 59.9},
    Share: {"weight": 2.5},
    AgentSettings: {"start_tick": 4, "droop_hz": 0.2, "ideal_source": False},
    Injected: {},
}
UNPACKING_LAW = """
from droopless.agents import Law

class Unpacking(Law):
    def control(self, own, neighbours):
        tick, p, q, p_mw, q_mvar, angle_rad, voltage_pu = own
        *_, law, parameters = self.inverter
        assert parameters == {}
        error_p = error_q = 0.0
        for bus, sent, their_p, their_q, fields in neighbours:
            error_p, error_q = error_p + (p - their_p), error_q + (q - their_q)
        (k11, k12), (k21, k22) = self.inverter.gain
        return k11 * error_p + k12 * error_q, k21 * error_p + k22 * error_q
"""


@pytest.mark.parametrize("kind", RELEASED)
def test_a_record_is_the_tuple_that_was_released(kind):
    named, values = RELEASED[kind], tuple(RELEASED[kind].values())
    for record in (kind(*values), kind(**named), kind._make(values), kind(*values, **LATER[kind])):
        assert isinstance(record, tuple)
        assert (record, (*record,), len(record), record[-1]) == (values, values, len(values), values[-1])
        assert (record._asdict(), record._fields, kind.__match_args__) == (named, tuple(named), tuple(named))
        assert record < record._replace(**{record._fields[0]: 9}) == (9, *values[1:])
    with pytest.raises(TypeError):
        kind(*values[:-1])
    with pytest.raises((TypeError, ValueError), match="colour"):
        record._replace(colour=1)


@pytest.mark.parametrize("kind", [Reading, Share, AgentSettings])
def test_later_attributes_survive_copies_and_cannot_be_set(kind):
    record = kind(**RELEASED[kind], **LATER[kind])
    copies = copy.deepcopy(record), pickle.loads(pickle.dumps(record)), record._replace(**{kind._fields[0]: 9})
    for name, value in LATER[kind].items():
        assert [getattr(each, name) for each in (record, *copies)] == [value] * 4
        assert getattr(record._replace(**{name: 7}), name) == 7
        with pytest.raises(AttributeError):
            setattr(record, name, 7)


def test_a_law_that_unpacks_its_records_runs_as_consensus_does(tmp_path):
    (tmp_path / "law.py").write_text(UNPACKING_LAW)
    outputs = []
    for number, law in enumerate(["consensus", str(tmp_path / "law.py")]):
        scenario = load_scenario("paper-load-step", {"control.law": law, "duration_s": 2.0})
        result = run(scenario, mode="offline", out=tmp_path / str(number))
        assert result.summary.status == "completed", result.summary.reason
        outputs.append(load_run(result.folder)["p_mw_1"].tolist())
    assert outputs[0] == outputs[1]
    assert len(set(outputs[0])) > 10
