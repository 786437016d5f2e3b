"""Broadcasts, against a link for each agent."""

import random

import numpy as np
import pytest

from kps.grid.broadcasts import Broadcasts
from kps.runtime.delayed_link import PRESETS, DelayedLink, LinkQuality


@pytest.mark.parametrize("quality", [*PRESETS.values(), LinkQuality(3, 4, 0.5), LinkQuality(1, 0, 1)])
def test_each_agent_hears_what_a_link_of_its_own_would_bring(quality):
    draw, chance = random.Random(1), random.Random(2)
    broadcasts, links = (
        Broadcasts(6, quality, random.Random(2)),
        [DelayedLink(quality, chance) for _ in range(6)],
    )
    for now_s in (step / 5 for step in range(200)):
        for message in (draw.random() for _ in range(draw.randrange(3))):
            agents = draw.sample(range(6), draw.randrange(7))
            broadcasts.send(now_s, np.array(agents, np.intp), message)
            for agent in agents:
                links[agent].send(now_s, message)
        heard = broadcasts.receive(now_s)
        for agent, link in enumerate(links):
            assert [message for agents, message in heard if agent in agents] == list(link.receive(now_s))
    assert broadcasts.sent == sum(link.sent for link in links) > 0
    assert broadcasts.received == sum(link.received for link in links)
