"""An unpaced run that gets the inputs of a recording, and the part of its report that shows them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from maz.recording.file import Recording
from maz.recording.player import Player
from maz.recording.timeline import Timeline
from maz.run.batch import Batch
from simbridge.scenario.schema import Scenario

if TYPE_CHECKING:
    from maz.output.html import HtmlBlock

_SAMPLES = 500
_ROWS_SHOWN = 300
_CARS_SHOWN = 8


class Replay(Batch):
    def __init__(self, scenario: Scenario, recording: Recording, steps: int) -> None:
        self.timeline = Timeline()
        super().__init__(scenario, on_write=self.timeline.add_change)
        self.world.clock.speed = recording.about["speed"]
        self.timeline.follow(self.world)
        self.player = Player(recording, self, self.timeline.add_input)
        self.player.play()
        self._steps, self._steps_per_sample = 0, 1 + steps // _SAMPLES

    def step(self) -> None:
        super().step()
        self.player.play()
        self._steps += 1
        if self._steps % self._steps_per_sample == 0:
            self.timeline.sample()


def timeline_blocks(replay: Replay) -> Iterator["HtmlBlock"]:
    from plotly.graph_objects import Figure, Scatter

    from maz.output.html import Caution, Chart, Heading, HtmlTable, Paragraph, plotly_text

    rows, socs = replay.timeline.rows, list(replay.timeline.socs.items())[:_CARS_SHOWN]
    yield Heading("What the apps sent, and what they were answered")
    if replay.player.difference:
        yield Caution(replay.player.difference)
    if socs:
        lines = [
            Scatter(
                x=[sim_s for sim_s, _ in samples],
                y=[round(100 * soc, 2) for _, soc in samples],
                name=ev,
                mode="lines",
            )
            for ev, samples in socs
        ]
        marked = [row for row in rows[:_ROWS_SHOWN] if row.soc is not None and row.ev in dict(socs)]
        marks = Scatter(
            x=[row.sim_s for row in marked],
            y=[round(100 * (row.soc or 0), 2) for row in marked],
            text=[plotly_text(f"{row.direction}: {row.message}") for row in marked],
            name="Message",
            mode="markers",
        )
        yield Chart(
            Figure([*lines, marks])
            .update_xaxes(title="Seconds")
            .update_yaxes(title="Charge (%)", rangemode="tozero"),
            "The charge of the cars that the messages name. Point at a dot to see its message.",
        )
    rest = f" The table has the first {_ROWS_SHOWN}, and timeline.csv has all." * (len(rows) > _ROWS_SHOWN)
    yield Paragraph(f"The recording led to {len(rows):,} messages. Those of (test) name no user.{rest}")
    # A browser would break a car's name at its hyphen.
    cells = [
        (*row[:5], row.ev.replace("-", "\u2011"), "" if row.soc is None else f"{100 * row.soc:.1f} %")
        for row in rows[:_ROWS_SHOWN]
    ]
    yield HtmlTable(["Second", "App", "Direction", "Message", "Values", "Car", "Charge"], cells)
