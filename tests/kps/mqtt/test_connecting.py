"""Addresses, settings, credentials and TLS, and the gateway as a process of its own."""

import os
import re
import subprocess

import pytest

from kps.client import KP
from maz.serve.gateways import gateway_settings
from ontology import MAZ, Iri, Station, Vehicle
from tests.commands import ROOT, WAIT_S, eventually, is_alive, maz, maz_here, started
from tests.mosquitto import Mosquitto, free_port

PASSWORD = "s3cret/@word"
IN_URL = "s3cret%2F%40word"


def certify(folder, name, alternative_name):
    cert, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -addext"
    files = "-out", cert, "-keyout", key
    subprocess.run(
        [*command.split(), f"subjectAltName={alternative_name}", *files], check=True, capture_output=True
    )
    return cert, key


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, program):
    """It wants TLS, a client certificate and a password, and has the manual's access rules."""
    folder = tmp_path_factory.mktemp("guarded")
    program("openssl")
    cert, key = certify(folder, "broker", "IP:127.0.0.1")
    (folder / "users").write_text(f"gateway:{PASSWORD}\nalice:open\n")
    subprocess.run([program("mosquitto_passwd"), "-U", folder / "users"], check=True)
    (folder / "acl").write_text(re.search(r"```text\n(.*?)```", (ROOT / "docs/mqtt.md").read_text(), re.S)[1])
    settings = f"certfile {cert}\nkeyfile {key}\ncafile {cert}\nrequire_certificate true\n"
    settings += f"password_file {folder / 'users'}\nacl_file {folder / 'acl'}"
    options = f"--cafile {cert}", f"--cert {cert}", f"--key {key}", "-u alice", "-P open"
    with Mosquitto(folder, settings, options) as broker:
        broker.tls = [
            f"--mqtt-set={one}" for one in (f"ca_file={cert}", f"cert_file={cert}", f"key_file={key}")
        ]
        yield broker


@pytest.fixture(scope="module")
def sib():
    with started("sib", "--port=0") as sib:
        yield sib.url


@pytest.mark.new_processes
def test_a_city_with_a_token_and_tls_uses_a_guarded_broker(town, guarded, tmp_path):
    cert, key = certify(tmp_path, "city", "DNS:city.test")
    options = (
        "--token=full",
        f"--tls-cert={cert}",
        f"--tls-key={key}",
        f"--mqtt=mqtts://127.0.0.1:{guarded.port}",
    )
    environment = os.environ | {"MAZ_MQTT_USERNAME": "gateway", "MAZ_MQTT_PASSWORD": PASSWORD}
    with started("serve", town, "--port=0", *options, *guarded.tls, env=environment) as city:
        guarded.await_status("online")
        take = {"action": "take", "vehicle": "ev-1"}
        guarded.publish("maz/users/bob/commands/1", take)
        assert guarded.send("alice", take) == {"status": "done"}
        children = city.children()
        assert not any(
            secret in " ".join(child.cmdline()) for child in children for secret in ("s3cret", "full")
        )
        city.process.kill()
        eventually(lambda: not any(map(is_alive, children)))
        guarded.await_status("offline")
        assert not re.search("s3cret|Traceback", city.output)


def assert_one_line(result, cause):
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1), result.stderr
    assert cause in result.stderr
    assert "s3cret" not in result.stderr


def test_a_refused_login_ends_the_city_with_one_line(town, guarded):
    url = f"mqtts://gateway:s3cret@127.0.0.1:{guarded.port}"
    assert_one_line(maz("serve", town, "--port=0", "--mqtt", url, *guarded.tls), "not authorized")


@pytest.mark.parametrize(
    ("scheme", "files", "more", "cause"),
    [
        ("mqtts", 0, [], "certificate is not trusted"),
        ("mqtts", 1, [], "client certificate"),
        ("mqtt", 0, [], "need TLS"),
        ("mqtts", 3, ["--mqtt-set=query.bad=SELECT {"], "the MQTT query bad was refused"),
    ],
)
def test_a_refusal_is_one_line(sib, guarded, scheme, files, more, cause):
    url = f"{scheme}://gateway:{IN_URL}@127.0.0.1:{guarded.port}"
    assert_one_line(maz_here("kp", "mqtt", "--sib", sib, "--mqtt", url, *guarded.tls[:files], *more), cause)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("serve --mqtt=http://me:s3cret@127.0.0.1", "the MQTT address must be"),
        ("serve --mqtt-set=period_s=2", "--mqtt-set needs --mqtt"),
        ("kp mqtt", "needs an address in --mqtt"),
        ("kp city-service --mqtt=mqtt://127.0.0.1", "--mqtt is not an option"),
    ],
)
def test_a_mistake_in_the_options_is_one_line(arguments, cause):
    assert_one_line(maz_here(*arguments.split()), cause)


@pytest.mark.parametrize(
    ("url", "setting", "cause"),
    [
        *(
            (url, "cars=all", "the MQTT address must be")
            for url in ("", "h:1883", "mqtt://", "mqtt://h:0", "mqtt://h:70000", "mqtt://[::1", "mqtt://a..b")
        ),
        ("mqtt://me:s3cret/@h", "cars=all", "the MQTT address must be"),
        ("mqtt://me:1#s3cret@h", "cars=all", "the MQTT address must be"),
        ("mqtt://:s3cret@h", "cars=all", "needs a user name"),
        ("mqtt://me:s3cret%00@h", "cars=all", "printable"),
        ("mqtt://h", "password=s3cret", "no MQTT setting named 'password'"),
        *(("mqtt://h", f"period_s={text}", "period_s must be a number") for text in ("0", "nan", "soon", "")),
        *(("mqtt://h", f"prefix={text}", "prefix must be") for text in ("", "a/#", "a//b", "$SYS", "a/")),
        ("mqtt://h", "query.a/b=SELECT * {}", "NAME in the MQTT setting query.NAME must be"),
        ("mqtt://h", "ca_file=ca.pem", "starts with mqtts://"),
        ("mqtts://h", "ca_file=absent.pem", "absent.pem for MQTT: No such file"),
        ("mqtts://h", f"cert_file={__file__}", "expected unencrypted PEM"),
        ("mqtts://h", "key_file=key.pem", "needs cert_file"),
    ],
)
def test_a_bad_address_or_setting_is_named_without_the_password(url, setting, cause):
    with pytest.raises(ValueError, match=re.escape(cause)) as mistake:
        gateway_settings("mqtt", url, [setting])
    assert "s3cret" not in str(mistake.value)


def test_credentials_in_the_address_come_before_the_environment_s(monkeypatch):
    monkeypatch.setenv("MAZ_MQTT_USERNAME", "other")
    monkeypatch.setenv("MAZ_MQTT_PASSWORD", "other")
    settings = gateway_settings("mqtt", f"mqtts://me:{IN_URL}@[::1]")
    assert (settings.username, settings.password, settings.url) == ("me", PASSWORD, "mqtts://[::1]:8883")
    assert "s3cret" not in repr(settings)


def test_a_gateway_of_its_own_waits_for_the_broker_and_outlasts_the_city(tmp_path):
    broker, port = Mosquitto(tmp_path), free_port()
    settings = (f"--mqtt-set={one}" for one in ("prefix=lab/one", "cars=b", "period_s=0.05"))
    values = {"state": MAZ.Parked, "lat": 1, "lon": 2, "speed_mps": 0, "soc": 1, "capacity_kwh": 1}
    charger = {"kind": "charger", "lat": 1, "lon": 2, "max_power_kw": 3}
    with (
        started("sib", f"--port={port}") as sib,
        started("kp", "mqtt", "--sib", sib.url, "--mqtt", broker.url, *settings) as gateway,
    ):
        KP(sib.url).insert(*(Vehicle(identifier=name, **values) for name in "abc"))
        eventually(lambda: "Connection refused; trying again" in gateway.output)
        with broker:
            with broker.listening("lab/one/vehicles/+") as messages:
                assert {next(messages)[0] for _ in range(6)} == {"lab/one/vehicles/b"}
            sib.interrupt()
            broker.await_status("offline", "lab/one")
            broker.publish("lab/one/users/kim/commands/1", {"action": "take", "vehicle": "b"})
            assert "cannot reach the SIB" in broker.first("lab/one/users/kim/replies/1")["reason"]
            broker.publish("lab/one/devices/wall/report", charger | {"valid_s": WAIT_S})
            with started("sib", f"--port={port}") as again, KP(again.url) as kp:
                broker.await_status("online", "lab/one")
                broker.first("lab/one/stations/mqtt-wall")
                assert gateway.interrupt() in (0, 130)
                assert not kp.read(Station)
            broker.await_status("offline", "lab/one")
        assert "Traceback" not in gateway.output


def test_a_gateway_that_may_only_read_publishes_until_it_loses_sight_of_the_city(tmp_path):
    query = "--mqtt-set=query.texts=SELECT ?text { ?note <urn:test:says> ?text }"
    with (
        Mosquitto(tmp_path) as broker,
        started("sib", "--port=0", "--token=full", "--read-token=look", "--limit=result_bytes=20000") as sib,
        started("kp", "mqtt", "--sib", sib.url, "--token=look", "--mqtt", broker.url, query) as gateway,
        KP(sib.url, "full") as kp,
    ):
        broker.await_status("online")
        kp.insert((Iri("urn:test:note"), Iri("urn:test:says"), "x" * 30_000))
        broker.first("maz/queries/texts", lambda result: "error" in result)
        broker.publish("maz/devices/wall/report", {"kind": "charger", "lat": 1, "lon": 2, "max_power_kw": 3})
        assert broker.first("maz/devices/wall/reply")["reason"] == "this token may only read"
        kp.insert(Station(name="x" * 30_000, lat=1, lon=2))
        assert gateway.process.wait(WAIT_S) == 2
        broker.await_status("offline")
        assert "Traceback" not in gateway.output
