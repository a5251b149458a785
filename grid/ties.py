"""Branches of zero impedance, which make one node of their two buses."""

from dataclasses import replace

from .case import Branch, Bus


def join_buses(buses: dict[int, Bus], ties: list[Branch], base_mva: float) -> None:
    """The lowest number names each node. A tie's charging stays, as shunts."""
    parent = {number: number for number in buses}

    def root(number: int) -> int:
        while parent[number] != number:
            parent[number] = parent[parent[number]]
            number = parent[number]
        return number

    for tie in ties:
        low, high = sorted((root(tie.from_bus), root(tie.to_bus)))
        parent[high] = low
        for end, shunt_pu in ((tie.from_bus, tie.from_shunt_pu), (tie.to_bus, tie.to_shunt_pu)):
            buses[end] = replace(buses[end], shunt_mva=buses[end].shunt_mva + shunt_pu * base_mva)
    for number, bus in buses.items():
        if root(number) != number:
            buses[number] = replace(bus, joined_to=root(number))
