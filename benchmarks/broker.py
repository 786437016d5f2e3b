"""The broker beside a baseline that runs every subscription again after every update."""

import http.client
import json
import random
import time
from contextlib import ExitStack, closing
from statistics import median

import websocket

from benchmarks.figures import Effort, Figures
from benchmarks.processes import served

_BROKERS = {
    "MAZ": ("maz", "sib", "--port=0"),
    "baseline": ("benchmarks.rerun_broker", "sib", "--port=0"),
    "bare baseline": ("benchmarks.bare_broker",),
}
_LAMPS = 1000
_SAMPLES = 200
_BATCH = 100


class _Client:
    def __init__(self, url: str) -> None:
        self._connection = http.client.HTTPConnection(url.removeprefix("http://"))
        self._socket = websocket.create_connection(
            f"ws{url[4:]}/subscribe", suppress_origin=True, skip_utf8_validation=True
        )
        self._levels = list(range(_LAMPS))
        self.send("update", f"INSERT DATA {{ {self._triples(range(_LAMPS))} }}")
        self.reply()

    def send(self, kind: str, sparql: str) -> None:
        self._connection.request(
            "POST", f"/{kind}", sparql.encode(), {"Content-Type": f"application/sparql-{kind}"}
        )

    def reply(self) -> bytes:
        response = self._connection.getresponse()
        assert response.status == 200
        return response.read()

    def overwrite(self, lamps: range) -> None:
        """Sends an update that gives each lamp a level that no lamp has had."""
        old = self._triples(lamps)
        for lamp in lamps:
            self._levels[lamp] += _LAMPS
        self.send("update", f"DELETE DATA {{ {old} }} ; INSERT DATA {{ {self._triples(lamps)} }}")

    def subscribe(self, lamps: int) -> None:
        for lamp in range(lamps):
            self._socket.send(
                json.dumps({"subscribe": {"sparql": f"SELECT ?level {{ <x:lamp{lamp}> <x:level> ?level }}"}})
            )
            self._socket.recv()

    def notification_s(self, lamp: int) -> float:
        start_s = time.perf_counter()
        self.overwrite(range(lamp, lamp + 1))
        news = self._socket.recv()
        taken_s = time.perf_counter() - start_s
        (row,) = json.loads(news)["notification"]["addedResults"]["results"]["bindings"]
        assert int(row["level"]["value"]) == self._levels[lamp]
        self.reply()
        # A query waits its turn, so the next sample does not start behind this one's other subscriptions.
        self.send("query", "SELECT * {}")
        self.reply()
        return taken_s

    def query_s(self) -> float:
        start_s = time.perf_counter()
        self.send("query", "SELECT (SUM(?level) AS ?sum) { ?lamp <x:level> ?level }")
        answer = self.reply()
        taken_s = time.perf_counter() - start_s
        assert int(json.loads(answer)["results"]["bindings"][0]["sum"]["value"]) == sum(self._levels)
        return taken_s

    def close(self) -> None:
        self._socket.shutdown()
        self._connection.close()

    def _triples(self, lamps: range) -> str:
        return " ".join(f"<x:lamp{lamp}> <x:level> {self._levels[lamp]} ." for lamp in lamps)


def notifications(effort: Effort) -> Figures:
    """The cases take turns, so that a change in the machine's speed affects all alike."""
    draw = random.Random(1)
    with ExitStack() as stack:
        clients = {}
        for name, command in _BROKERS.items():
            for count in 1, _LAMPS:
                client = stack.enter_context(closing(_Client(stack.enter_context(served(*command)).url)))
                client.subscribe(count)
                clients[name, count] = client
        samples_s: dict[tuple[str, int], list[float]] = {case: [] for case in clients}
        for _ in range(max(1, round(10 * effort.scale))):
            for (name, count), client in clients.items():
                samples_s[name, count] += [
                    client.notification_s(draw.randrange(count)) for _ in range(_SAMPLES // 10)
                ]
    ms = {case: median(samples) * 1000 for case, samples in samples_s.items()}
    for name in _BROKERS:
        yield (
            f"Update to notification, {name}: 1 and 1,000 subscriptions",
            f"{ms[name, 1]:.2f} and {ms[name, _LAMPS]:.2f} ms",
        )
    yield "MAZ with 1,000 over MAZ with 1 (target: at most 2)", f"{ms['MAZ', _LAMPS] / ms['MAZ', 1]:.2f}"
    for name, target in ("baseline", " (target: at least 20)"), ("bare baseline", ""):
        yield f"The {name} over MAZ, with 1,000{target}", f"{ms[name, _LAMPS] / ms['MAZ', _LAMPS]:.1f}"


def overwrites(effort: Effort) -> Figures:
    """Each figure is a median over the last 50,000 overwrites, which span many renewals of the store."""
    marks = round(100_000 * effort.scale), round(1_000_000 * effort.scale)
    for name in "MAZ", "bare baseline":
        with served(*_BROKERS[name]) as server, closing(_Client(server.url)) as client:
            samples: dict[int, list[tuple[float, float]]] = {mark: [] for mark in marks}
            for done in range(0, marks[-1], _BATCH):
                client.overwrite(range(done % _LAMPS, done % _LAMPS + _BATCH))
                client.reply()
                for mark, taken in samples.items():
                    if mark - marks[0] // 2 <= done < mark:
                        taken.append((client.query_s() * 1000, server.memory_mb()))
        for column, (what, unit) in enumerate([("Query time", "ms"), ("Memory", "MB")]):
            first, last = (median(sample[column] for sample in taken) for taken in samples.values())
            yield (
                f"{what}, {name}: after 100,000 and 1,000,000 overwrites",
                f"{first:.3g} and {last:.3g} {unit} ({last / first - 1:+.0%})",
            )
