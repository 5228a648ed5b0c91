"""A real Mosquitto on a loopback port, and a subscriber that keeps what it hears."""

import getpass
import json
import subprocess
import threading

import paho.mqtt.client as mqtt

from tests.support.services import free_port, is_listening, require, wait_until


class Broker:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.program = require("mosquitto", "mosquitto")
        self.folder, self.settings = folder, settings
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self.subscribers = []

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        with (self.folder / "mosquitto.log").open("ab") as log:
            self.process = subprocess.Popen([self.program, "-c", config], stdout=log, stderr=log)
        wait_until(lambda: is_listening(self.port) or self.process.poll() is not None, "Mosquitto")
        assert self.process.poll() is None, (self.folder / "mosquitto.log").read_text()
        return self

    def stop(self, kill=False):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()
            self.process = None

    def subscribe(self, topic="noise/#", username=None, password=None):
        self.subscribers.append(Subscriber(self.port, topic, username, password))
        return self.subscribers[-1]

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        for subscriber in self.subscribers:
            subscriber.close()
        self.stop()


class Subscriber:
    def __init__(self, port, topic, username, password):
        self.messages = []
        self.subscribed = threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
        if username:
            self.client.username_pw_set(username, password)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_disconnect = lambda *_: self.subscribed.clear()
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert self.subscribed.wait(30), "the broker did not accept the subscription"

    def texts(self, kind):
        """The payloads heard so far on topics that end with `kind`."""
        return [m.payload.decode() for m in list(self.messages) if m.topic.endswith(f"/{kind}")]

    def payloads(self, kind):
        return [json.loads(text) for text in self.texts(kind)]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
