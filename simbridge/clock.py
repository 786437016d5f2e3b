"""The time of a simulated city."""


class SimClock:
    """`speed` is how many simulated seconds a real one should hold while the clock is not paused."""

    def __init__(self, start_ms: int, speed: float) -> None:
        self.start_ms = self.now_ms = self._speed_set_ms = start_ms
        self.paused = False
        self._speed = speed
        self._patient_until_then_ms = 0.0

    @property
    def sim_s(self) -> float:
        return (self.now_ms - self.start_ms) / 1000

    @property
    def speed(self) -> float:
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._patient_until_then_ms, self._speed_set_ms, self._speed = self.patient_ms, self.now_ms, speed

    @property
    def patient_ms(self) -> float:
        """A clock for waits on sockets: it runs as the city or as real time does, whichever is slower."""
        return self._patient_until_then_ms + (self.now_ms - self._speed_set_ms) / max(1, self._speed)
