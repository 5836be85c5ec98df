"""Stores the samples of a release: python -m tests.released.make PYTHON_OF_THAT_RELEASE"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.released import commands, exchange
from tests.released.installation import SAMPLES, Installation


def text_of(value, indent=""):
    """JSON with a line for each part that fits on one."""
    line = json.dumps(value)
    if len(line) <= 160 or not isinstance(value, dict | list):
        return line
    inner = indent + " "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + text_of(v, inner) for v in value) + f"\n{indent}]"
    parts = [f"{inner}{json.dumps(k)}: {text_of(v, inner)}" for k, v in value.items()]
    return "{\n" + ",\n".join(parts) + f"\n{indent}}}"


def store_commands(python, scratch, records):
    records.mkdir()
    found = {}
    for name, line in commands.COMMANDS.items():
        installation = Installation(python, scratch / name)
        found[name] = commands.outcome(installation, line)
        for file in found[name]["written"]:
            (records / file).write_bytes(installation.read(file).encode())
    return found


def store_cluster(release, folder):
    folder.mkdir()
    ports = enumerate(["Far", "Bob", "register"], 7401)
    hosts = [f"--host={name}={exchange.STORED_HOST}:{port}" for port, name in ports]
    release.run("deploy", "relay.qmpst", "-o", "made", *hosts).check_returncode()
    for file in (release.folder / "made").iterdir():
        # Git is told to ignore *.key, lest a real one be committed.
        shutil.copyfile(file, folder / file.name.replace(".key", ".key.toml"))


def store(python, scratch):
    release = Installation(python, scratch / "release")
    folder = SAMPLES / release.run("--version").stdout.split()[-1]
    folder.mkdir(parents=True)
    found = {"commands": store_commands(python, scratch, folder / "records")}
    found["flags"] = commands.flags(release)
    found["api"] = release.script("api.py")
    found["seeded"] = release.script("seeded.py", *found["commands"]["list"]["json"]["protocols"])
    store_cluster(release, folder / "cluster")
    with exchange.nodes(release, folder / "cluster"):
        found["exchange"] = {name: exchange.session(release, name) for name in exchange.SESSIONS}
    for name, value in found.items():
        (folder / f"{name}.json").write_text(text_of(value) + "\n")
    return folder


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(f"wrote {store(os.path.abspath(sys.argv[1]), Path(scratch))}")
