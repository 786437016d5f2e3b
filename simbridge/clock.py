"""The time of a simulated city."""


class SimClock:
    """`speed` is how many simulated seconds a real one should hold while the clock is not paused."""

    def __init__(self, start_ms: int, speed: float) -> None:
        self.start_ms = self.now_ms = start_ms
        self.speed = speed
        self.paused = False

    @property
    def sim_s(self) -> float:
        return (self.now_ms - self.start_ms) / 1000
