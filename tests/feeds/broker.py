"""A real mosquitto on 127.0.0.1."""

import getpass
import json
import socket
import subprocess

import aiomqtt

from kit import free_port, program, until, write


class Broker:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None

    async def start(self, settings="allow_anonymous true"):
        text = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n"
        command = [program("mosquitto"), "-c", write(self.folder / "mosquitto.conf", text)]
        self.process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
        await until(self._listens)

    def _listens(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    async def publish(self, *messages, retain=False, **options):
        async with aiomqtt.Client("127.0.0.1", self.port, **options) as client:
            for topic, payload in messages:
                payload = json.dumps(payload) if isinstance(payload, dict) else payload
                await client.publish(topic, payload, qos=1, retain=retain)

    def flood(self, messages, retain=False):
        """At QoS 1, in one write, as no client library would."""

        def packet(kind, body):
            high, low = divmod(len(body), 128)
            assert high < 128
            return bytes([kind, low | 128, high] if high else [kind, low]) + body

        data = bytearray(packet(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
        for number, (topic, payload) in enumerate(messages, 1):
            data += packet(
                0x32 | retain, len(topic).to_bytes(2) + topic.encode() + number.to_bytes(2) + payload.encode()
            )
        with socket.create_connection(("127.0.0.1", self.port), timeout=30) as publisher:
            publisher.sendall(data)
            with publisher.makefile("rb") as answers:
                answers.read(4 + 4 * len(messages))
