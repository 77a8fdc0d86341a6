"""A real mongod that demands TLS and a password, used with the least rights that the docs name."""

import shutil
import subprocess

import pymongo
import pytest

import lekdb
from tests.helpers import cli, deliver
from tests.mongod import Mongod


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_the_main_job_needs_only_read_write(tmp_path):
    certify = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*certify.split(), "-keyout", "key.pem", "-out", "ca.pem"], check=True, capture_output=True)
    authority, both = tmp_path / "ca.pem", tmp_path / "both.pem"
    both.write_bytes((tmp_path / "key.pem").read_bytes() + authority.read_bytes())
    options = ["--auth", "--tlsMode", "requireTLS", "--tlsCertificateKeyFile", both, "--tlsCAFile", authority]
    tls = {"tls": True, "tlsCAFile": str(authority)}
    with Mongod(tmp_path / "data", *options, "--tlsAllowConnectionsWithoutCertificates", client=tls) as server:
        server.client.admin.command("createUser", "root", pwd="root", roles=["root"])
        with pymongo.MongoClient("127.0.0.1", server.port, username="root", password="root", **tls) as root:
            for role in ("readWrite", "read"):
                root.leks.command("createUser", role, pwd="s3cret", roles=[role])

        def address(user="readWrite:s3cret", query=f"tls=true&tlsCAFile={authority}"):
            return f"mongodb://{user}@127.0.0.1:{server.port}/leks?serverSelectionTimeoutMS=700&{query}"

        with lekdb.Database(address()) as db:
            deliver(db)
            db.release("r")
            db.add_user("ann", "admin")
            db.backup("backup.zip")
        for command in ("verify", "clean"):
            assert cli(command, "--db", address()).code == 0
        assert cli("export", "trend", "-o", "t.csv", "--db", address("read:s3cret")).code == 0
        refused = {
            "password": cli("releases", "--db", address("readWrite:wrong")),
            "certificate": cli("releases", "--db", address(query="tls=true")),
            "tls=true": cli("releases", "--db", address(query="tls=false")),
            "readWrite": cli("release", "s", "--db", address("read:s3cret")),
        }
        for cause, run in refused.items():
            assert (run.code, cause in run.err, "s3cret" in run.err) == (1, True, False), run.err
