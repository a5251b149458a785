"""The quasi-static plant: the network is solved as phasors at nominal frequency."""
