from droopless.agents import Law


class Mine(Law):
    strength: float = 1.0

    def share(self, own):
        return {"voltage_pu": own.voltage_pu}

    def control(self, own, neighbours):
        p = self.offset[0] + sum(own.p - other.p for other in neighbours)
        q = self.offset[1] + sum(own.q - other.q for other in neighbours)
        return tuple(self.strength * (row[0] * p + row[1] * q) for row in self.inverter.gain)
