"""A real mongod on loopback, for tests and benchmarks."""

import socket
import subprocess
import sys
from pathlib import Path

import pymongo
import pytest

from bootstrap import NO_MONGOD, find_mongod


def mongod_program():
    return find_mongod(Path(sys.prefix)) or pytest.skip(NO_MONGOD)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mongod:
    def __init__(self, folder, *options, client=None):
        self.folder, self.options, self.port, self._client = Path(folder), options, free_port(), client or {}

    def start(self):
        program = mongod_program()
        self.folder.mkdir(parents=True, exist_ok=True)
        known = subprocess.run([program, "--help"], capture_output=True, text=True, check=True).stdout
        command = [program, "--dbpath", self.folder, "--port", str(self.port), "--bind_ip", "127.0.0.1"]
        command += ["--logpath", self.folder / "log", "--logappend", "--wiredTigerCacheSizeGB", "1", *self.options]
        command += ["--enableFreeMonitoring", "off"] if "enableFreeMonitoring" in known else []
        command += ["--nounixsocket"] if "nounixsocket" in known else []
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        self.client = pymongo.MongoClient(
            "127.0.0.1", self.port, directConnection=True, serverSelectionTimeoutMS=60_000, **self._client
        )
        try:
            self.client.admin.command("ping")
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self):
        # Closing says goodbye to the server, and would wait a minute for one that has died.
        with pymongo.timeout(0.5):
            self.client.close()
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()
