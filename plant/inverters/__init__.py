"""The parts of a real inverter that both plants share: primary control, the current limit, meters and trips."""
