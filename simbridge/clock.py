"""The time of a simulated city."""

from dataclasses import dataclass


@dataclass
class SimClock:
    """`speed` is how many simulated seconds a real one should hold; waits for people and sockets stretch by it."""

    start_ms: int
    now_ms: int
    speed: float = 1.0

    @property
    def sim_s(self) -> float:
        return (self.now_ms - self.start_ms) / 1000

    def after_real_ms(self, wait_s: float) -> int:
        """The time when this long has passed both in the city and in reality."""
        return self.now_ms + round(wait_s * 1000 * max(1, self.speed))
