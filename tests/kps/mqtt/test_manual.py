"""The examples of docs/mqtt.md, line by line. A comment says what its line must print."""

import shlex
import subprocess
from contextlib import ExitStack

from tests.commands import WAIT_S, started
from tests.manual import MQTT, examples
from tests.mosquitto import Mosquitto

# Cars that need no charge do not race the reader for a reservation, and long steps let the city go faster.
KEYS = "step_s=1", "fleet.initial_soc=[0.6,0.7]", "service.no_show_s=36000"
HASTE = "--speed=50", "--mqtt-set=period_s=0.1", *(f"--set={key}" for key in KEYS)


def test_the_examples_run_against_mosquitto(tmp_path):
    lines = [line for _, text in examples(MQTT) for line in text.splitlines()]
    with Mosquitto(tmp_path) as broker, ExitStack() as cities:
        for line in lines:
            words = shlex.split(line.replace("mqtt://127.0.0.1:1883", broker.url), comments=True)
            if words[0] == "maz":
                cities.close()
                assert cities.enter_context(started(*words[1:], "--port=0", *HASTE)).url
            elif words[0] == "mosquitto_pub":
                subprocess.run(words, env=broker.environment, check=True, timeout=WAIT_S)
            else:
                assert_prints([*words, "-W", str(WAIT_S)], line.partition(" prints ")[2], broker.environment)


def assert_prints(command, expected, environment):
    assert expected, command
    printed = ""
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        for printed in process.stdout:
            if expected in printed:
                break
        process.kill()
    assert expected in printed, command
