"""The order of concurrent work, on real engine processes."""

import asyncio
import json
from contextlib import asynccontextmanager
from functools import partial

import psutil
import pytest

from sib.broker import Broker
from sib.engine.jobs import Query, Update
from sib.engine.pool import EnginePool, _EngineProcess
from sib.engine.scheduling import Turn
from sib.errors import RequestError
from sib.limits import Limits
from tests.commands import WAIT_S

VALUE = Query("SELECT ?n { <x:s> <x:n> ?n }")
INCREMENT = "DELETE { ?s <x:n> ?n } INSERT { ?s <x:n> ?m } WHERE { ?s <x:n> ?n BIND(?n + 1 AS ?m) }"

pytestmark = pytest.mark.slow


@asynccontextmanager
async def counter():
    pool = EnginePool(Limits(query_s=WAIT_S))
    broker = Broker(pool, Limits())
    try:
        async with asyncio.timeout(WAIT_S):
            await broker.update(broker.root, Update("INSERT DATA { <x:s> <x:n> 0 }"))
            yield broker
    finally:
        await pool.close()


def numbers(results):
    return [int(row["n"]["value"]) for row in json.loads(results)["results"]["bindings"]]


async def value(broker, query=VALUE):
    (number,) = numbers((await broker.query(broker.root, query)).body)
    return number


def subscribe(broker, query=VALUE):
    """A queue of the numbers that each notification adds."""
    queue = asyncio.Queue()
    broker.subscribe(
        broker.root, query, lambda own: (news := own.take()) and queue.put_nowait(numbers(news[0]))
    )
    return queue


@pytest.fixture
def delays(monkeypatch):
    """By a job's text, what to await between its evaluation and its reply, as if it were slow."""
    found, run = {}, _EngineProcess.run

    async def delayed(engine, catch_up, job):
        result = await run(engine, catch_up, job)
        if job.sparql in found:
            await found[job.sparql]()
        return result

    monkeypatch.setattr(_EngineProcess, "run", delayed)
    return found


class Hold:
    def __init__(self):
        self.reached, self.released = asyncio.Event(), asyncio.Event()

    async def __call__(self):
        self.reached.set()
        await self.released.wait()


def test_concurrent_updates_are_serialised_and_each_is_notified(monkeypatch):
    # On a busy machine a quick subscription could count as slow, and have its news merged.
    monkeypatch.setattr("sib.subscriptions.registry.OVERTAKE_AFTER_S", 60)
    monkeypatch.setattr("sib.subscriptions.registry.Turn", partial(Turn, overtake_after_s=60))
    monkeypatch.setattr("sib.broker.Turn", partial(Turn, overtake_after_s=60))

    async def scenario():
        async with counter() as broker:
            news = subscribe(broker)
            await asyncio.gather(*(broker.update(broker.root, Update(INCREMENT)) for _ in range(50)))
            assert [await news.get() for _ in range(51)] == [[number] for number in range(51)]

    asyncio.run(scenario())


def test_an_overtaken_update_starts_again(delays):
    async def scenario():
        async with counter() as broker:
            hold = delays[INCREMENT + "#slow"] = Hold()
            slow = asyncio.create_task(broker.update(broker.root, Update(INCREMENT + "#slow"), trusted=False))
            await hold.reached.wait()
            await broker.update(broker.root, Update(INCREMENT))
            hold.released.set()
            await slow
            assert await value(broker) == 2

    asyncio.run(scenario())


def test_only_an_untrusted_update_fails_by_conflict(delays):
    async def scenario():
        async with counter() as broker:
            slow = Update(INCREMENT.replace("+ 1", "+ 1000000"))

            async def overtake():
                await broker.update(broker.root, Update(INCREMENT))

            delays[slow.sparql] = overtake
            with pytest.raises(RequestError, match="kept changing"):
                await broker.update(broker.root, slow, trusted=False)
            assert await value(broker) == 3

            rivals = []

            async def try_to_overtake():
                rivals.append(asyncio.create_task(overtake()))
                await asyncio.wait(rivals, timeout=0.7)

            delays[slow.sparql] = try_to_overtake
            await broker.update(broker.root, slow)
            await asyncio.gather(*rivals)
            assert await value(broker) == 1_000_003 + len(rivals)

    asyncio.run(scenario())


def test_a_first_result_includes_every_acknowledged_update(delays):
    async def scenario():
        async with counter() as broker:
            hold = delays[VALUE.sparql] = Hold()
            early = subscribe(broker)
            await hold.reached.wait()
            await broker.update(broker.root, Update(INCREMENT))
            late = subscribe(broker)
            hold.released.set()
            assert [await early.get(), await early.get(), await late.get()] == [[0], [1], [1]]

    asyncio.run(scenario())


def test_slow_subscriptions_cannot_take_every_engine(delays):
    async def scenario():
        async with counter() as broker:
            queries = [Query(f"{VALUE.sparql} #{number}") for number in range(Limits().engines)]
            queues = []
            for query in queries:
                delays[query.sparql] = lambda: asyncio.sleep(0.06)
                queues.append(subscribe(broker, query))
                assert await queues[-1].get() == [0]
            holds = {query.sparql: Hold() for query in queries}
            delays.update(holds)
            await broker.update(broker.root, Update(INCREMENT))
            for hold in list(holds.values())[: len(holds) // 2]:
                await hold.reached.wait()
            await asyncio.sleep(0.7)
            assert await value(broker) == 1
            assert sum(hold.reached.is_set() for hold in holds.values()) == len(holds) // 2
            for hold in holds.values():
                hold.released.set()
            assert [await queue.get() for queue in queues] == [[1]] * len(queues)

    asyncio.run(scenario())


def test_spare_engines_are_ended(delays, monkeypatch):
    monkeypatch.setattr("sib.engine.pool._SPARE_FOR_S", 0.1)

    async def scenario():
        before = set(psutil.Process().children())
        async with counter() as broker:
            together = asyncio.Barrier(4)
            delays[VALUE.sparql] = together.wait
            assert await asyncio.gather(*(value(broker) for _ in range(4))) == [0] * 4
            while len(set(psutil.Process().children()) - before) > 2:
                await asyncio.sleep(0.05)

    asyncio.run(scenario())


def test_starting_and_loading_bring_no_herd_of_engines():
    async def scenario():
        before = set(psutil.Process().children())
        async with counter() as broker:
            broker.commit(
                {(f"<x:{number}>", "<x:name>", f'"{number}"', ""): True for number in range(60_000)}
            )
            assert await asyncio.gather(*(value(broker) for _ in range(20))) == [0] * 20
            assert len(set(psutil.Process().children()) - before) <= 3

    asyncio.run(scenario())


def test_a_large_table_holds_up_no_other_query_and_is_in_one_engine_for_a_while(monkeypatch):
    monkeypatch.setattr("sib.engine.pool._LARGE_FOR_S", 0.5)
    monkeypatch.setattr("sib.store.space._MANY_TRIPLES", 10)
    exchange, load, loaders = _EngineProcess.exchange, Hold(), []

    async def held(engine, message):
        if isinstance(message, tuple) and any(one.columns for one in message[0]):
            loaders.append(engine)
            await load()
        return await exchange(engine, message)

    monkeypatch.setattr(_EngineProcess, "exchange", held)

    async def scenario():
        async with counter() as broker:
            keys = [str(number) for number in range(20)]
            broker.declare("large", keys, [("<x:{key}>", "<x:name>", '"{key}"')], "root")
            count = Query("SELECT (COUNT(*) AS ?n) { ?s <x:name> ?o }")
            large = asyncio.gather(*(value(broker, count) for _ in range(3)))
            await load.reached.wait()
            assert await value(broker) == 0
            load.released.set()
            assert await large == [20] * 3
            assert len(loaders) == 1
            while loaders[0].child.alive:
                await asyncio.sleep(0.05)

    asyncio.run(scenario())
