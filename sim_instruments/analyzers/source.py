"""A channel's RF source: a level at each port, behind step attenuators on some models."""

import math

_FIRST_STEP_DBM, _STEP_DB, _MOST_DB = -25.0, 10, 60
# What the leveling loop reaches with no attenuation.
_LOWEST_LEVELED_DBM, _TOP_DBM = -30.0, 10.0


class RfSource:
    """Ports count from 1. While they are coupled, what is set for one is set for all."""

    def __init__(self, stepped: bool = False, lowest_dbm: float = -60.0, ports: int = 2) -> None:
        self.stepped, self._lowest_dbm = stepped, lowest_dbm
        self.coupled = True
        self.levels = dict.fromkeys(range(1, ports + 1), -10.0)
        self.attenuation = dict.fromkeys(self.levels, 0)
        self.auto = dict.fromkeys(self.levels, True)
        self.calibrated_attenuation = dict(self.attenuation)
        self.switchings = 0
        """How often an attenuator has moved."""

    def as_calibrated(self, ports: tuple[int, ...]) -> bool:
        return all(self.attenuation[port] == self.calibrated_attenuation[port] for port in ports)

    def reach(self, port: int) -> tuple[float, float]:
        if not self.stepped or self.auto[port]:
            return self._lowest_dbm, _TOP_DBM
        return _LOWEST_LEVELED_DBM - self.attenuation[port], _TOP_DBM - self.attenuation[port]

    def set_level(self, port: int, dbm: float) -> None:
        """To the nearest that it can reach."""
        for each in self._with(port):
            low, high = self.reach(each)
            self.levels[each] = min(max(dbm, low), high)
            if self.auto[each]:
                steps = math.ceil((_FIRST_STEP_DBM - self.levels[each]) / _STEP_DB)
                self._move(each, min(max(steps * _STEP_DB, 0), _MOST_DB))

    def set_auto(self, port: int, on: bool) -> None:
        for each in self._with(port):
            self.auto[each] = on
        self.set_level(port, self.levels[port])

    def set_attenuation(self, port: int, db: int) -> None:
        for each in self._with(port):
            self._move(each, db)
        self.set_auto(port, False)

    def couple(self, on: bool) -> None:
        self.coupled = on
        for port in self._with(1):
            self.auto[port], self.levels[port] = self.auto[1], self.levels[1]
            self._move(port, self.attenuation[1])

    def settings(self) -> dict[str, object]:
        return {
            "coupled": self.coupled,
            "levels": dict(self.levels),
            "attenuation": dict(self.attenuation),
            "auto": dict(self.auto),
        }

    def _with(self, port: int) -> tuple[int, ...]:
        return tuple(self.levels) if self.coupled else (port,)

    def _move(self, port: int, db: int) -> None:
        if self.stepped and db != self.attenuation[port]:
            self.attenuation[port] = db
            self.switchings += 1
