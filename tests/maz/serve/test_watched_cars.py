"""The simulator sends only the Dash SIBs that somebody reads, and yet no reader gets an old value."""

import asyncio
from types import SimpleNamespace

from kps.client import KP
from maz.serve.watched_cars import WatchedCars
from ontology import Clock, Dashboard, Vehicle
from sib import LocalSib
from sib.engine.jobs import Query


def test_a_first_look_at_a_car_has_the_values_of_the_city_s_own_time(maz_city):
    kp = KP(maz_city.url)
    for car in "ev-3", "ev-4":
        maz_city.advance(20)
        (dash,), (row,) = kp.dash(car).read(Dashboard), kp.read(Vehicle, identifier=car)
        assert (dash.lat, dash.lon, dash.soc, dash.state) == (row.lat, row.lon, row.soc, row.state)
        assert kp.dash(car).read(Clock) == kp.read(Clock)
    maz_city.reset()
    assert kp.dash("ev-4").read(Dashboard)[0].odometer_m == 0


def test_a_car_is_watched_while_it_is_read_or_subscribed_to(monkeypatch):
    monkeypatch.setattr("maz.serve.watched_cars._KEPT_S", 0.01)
    broker, orders = LocalSib().broker, []
    broker.declare("dash", ["a", "b", "c"], [("<x:{key}>", "<x:soc>", '"{soc}"')], "own")
    subscription = broker.subscribe(broker.space("b"), Query("SELECT * { ?s ?p ?o }"), lambda _: None)

    async def ask(order):
        orders.append(order.cars)
        broker.publish({"dash": {"soc": dict.fromkeys(order.cars, 0.5)}})

    async def until_watched(*rows):
        while orders[-1] != set(rows):
            await asyncio.sleep(0.01)

    async def scenario():
        watched = WatchedCars(
            broker, SimpleNamespace(ask=ask), SimpleNamespace(wait=lambda: asyncio.sleep(0))
        )
        running = asyncio.create_task(watched.run())
        async with watched.watching("a"), watched.watching("unknown"):
            assert broker.tables["dash"].row("a") == {"soc": 0.5}
            async with watched.watching("b"), watched.watching("c"):
                pass
            await until_watched(0, 1)
        await until_watched(1)
        assert [broker.tables["dash"].row(key) for key in "bc"] == [{"soc": 0.5}, {}]
        subscription.cancel()
        await until_watched()
        running.cancel()

    asyncio.run(scenario())
