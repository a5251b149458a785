from droopless.lab import load_scenario
from droopless.plant.plant import Plant
from droopless.wire.messages import Setpoint


def test_a_setpoint_that_comes_between_two_ticks_is_not_carried_over():
    plant = Plant(load_scenario("demo").spec, [], lambda notice: None)
    held = plant.begin_tick()[1]
    plant.end_tick()
    plant.accept(1, Setpoint(0, held.angle_rad + 0.01, held.voltage_pu, 51.0))
    plant.begin_tick()
    plant.end_tick()
    assert plant.begin_tick()[1].angle_rad == held.angle_rad
