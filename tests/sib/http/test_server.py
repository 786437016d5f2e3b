"""Starting, health and stopping."""

import json
import signal
import socket
import ssl
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from sib.errors import SetupError
from sib.http.server import Endpoint, Server
from sib.limits import Limits
from tests.commands import WAIT_S

PROGRAM = """
import asyncio
from sib.http.server import Endpoint, Server
server = Server(Endpoint(port=0))
print(server.url, flush=True)
asyncio.run(server.run())
print("returned")
"""


def fetch(url, context=None):
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    with urllib.request.build_opener(*handlers).open(url, timeout=WAIT_S) as response:
        return json.load(response)


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(SetupError, match=f"port {port} .* in use$"):
            Server(Endpoint(port=port))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        # An empty label fails before any name server is asked.
        ({"host": "no..where"}, "'no..where' is unknown"),
        ({"port": 70000}, "not 70000"),
        ({"token": ""}, "a token must be"),
        ({"token": "same", "read_token": "same"}, "must differ"),
        ({"allow_origins": ("app.test",)}, "'app.test' is not of the form"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(SetupError, match=message):
        Server(Endpoint(**{"port": 0} | options))


def test_an_unusable_certificate_is_named(tmp_path):
    file = tmp_path / "cert.pem"
    with pytest.raises(SetupError, match=r"cert\.pem: No such file"):
        Server(Endpoint(port=0, tls_cert=file))
    file.write_text("not a certificate")
    with pytest.raises(SetupError, match="expected a PEM certificate"):
        Server(Endpoint(port=0, tls_cert=file))
    with pytest.raises(SetupError, match="needs its certificate"):
        Server(Endpoint(port=0, tls_key=file))


def test_tls(serving, tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    try:
        subprocess.run([*command.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    except FileNotFoundError:
        pytest.skip("needs the openssl program")
    with serving(tls_cert=cert, tls_key=key) as served:
        assert served.server.url.startswith("https://127.0.0.1:")
        assert fetch(served.server.url + "/health", ssl.create_default_context(cafile=cert)) == {
            "status": "ok"
        }


def test_health_is_the_owners_verdict(served, monkeypatch):
    reply = served.request("GET", "/health")
    assert (reply.status, reply.json) == (200, {"status": "ok"})
    monkeypatch.setattr(served.server, "health", lambda: (False, {"status": "frozen"}))
    reply = served.request("GET", "/health")
    assert (reply.status, reply.json) == (503, {"status": "frozen"})


def test_health_fails_while_no_engine_can_start(serving, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with serving() as served:
        reply = served.request("GET", "/health")
        assert (reply.status, reply.json["status"]) == (503, "unavailable")
        monkeypatch.undo()
        assert served.request("GET", "/health").status == 200


def test_stop_waits_for_no_client_and_leaves_no_process(serving, caplog):
    before = set(psutil.Process().children())
    numbers = " ".join(map(str, range(200)))
    endless = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?o ?p }"
    with ThreadPoolExecutor() as threads, socket.socket() as stalled:
        with serving(Limits(query_s=600)) as served:
            served.update(f"INSERT {{ <x:s> <x:p> ?o }} WHERE {{ VALUES ?o {{ {numbers} }} }}")
            assert "notification" in served.socket().subscribe("SELECT * { ?s ?p ?o }")
            host, port = served.address.split(":")
            stalled.connect((host, int(port)))
            stalled.sendall(
                b"POST /query HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n"
                b"Content-Type: application/sparql-query\r\n\r\nASK"
            )
            cut_short = threads.submit(served.query, endless)
            engines = set(psutil.Process().children()) - before
            idle_s = sum(engine.cpu_times().user for engine in engines)
            while sum(engine.cpu_times().user for engine in engines) < idle_s + 0.5:
                assert served.query("ASK {}").status == 200
        assert cut_short.result().error == (503, "unavailable")
    assert set(psutil.Process().children()) <= before
    assert not caplog.records
    socket.create_server((host, int(port))).close()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_makes_run_return(number):
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", PROGRAM], stdout=pipe, stderr=pipe, text=True) as process:
        try:
            assert fetch(process.stdout.readline().strip() + "/health") == {"status": "ok"}
            engines = psutil.Process(process.pid).children()
            process.send_signal(number)
            assert process.communicate(timeout=WAIT_S) == ("returned\n", "")
        finally:
            process.kill()
    assert process.returncode == 0
    assert engines
    assert not any(engine.is_running() for engine in engines)
