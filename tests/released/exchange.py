"""Sessions between a foreign role and an installation's launcher, register and role."""

import contextlib
import json
import os
import tomllib

from tests.released import foreign_role
from tests.released.comparison import anonymous

SESSIONS = {
    "traced": "--shots 2 --trace far.jsonl",
    "giving_up": "--shots 3 --sweep k=0,1",
    "stalling": "--timeout 0.5",
}
STORED_HOST = "127.0.0.1"
# A loopback address of this process's own, so that the stored ports cannot collide.
_HOST = "127." + ".".join(map(str, (os.getpid() + 2**16).to_bytes(3)))


@contextlib.contextmanager
def nodes(installation, stored):
    """Bob and the register, under the keys and the cluster file in the folder `stored`."""
    for file in stored.glob("*.key.toml"):
        copy = installation.folder / file.stem
        copy.touch(0o600)
        copy.write_bytes(file.read_bytes())
    text = (stored / "cluster.toml").read_text().replace(STORED_HOST, _HOST)
    (installation.folder / "cluster.toml").write_text(text)
    started = [installation.start("node", "relay.qmpst", name) for name in ("Bob", "register")]
    try:
        yield
    finally:
        for node in started:
            node.terminate()
            installation.finish(node)


def _link(installation, log):
    file = tomllib.loads(installation.read("cluster.toml"))
    parties = file["nodes"] | {"launcher": file["launcher"]}
    endpoint = f"tcp://{parties['Far']['address']}"
    public = {party: entry["public_key"] for party, entry in parties.items()}
    secret = tomllib.loads(installation.read("Far.key"))["secret_key"]
    return contextlib.closing(foreign_role.Link(endpoint, public, secret, log))


def session(installation, name, fingerprint=None):
    log = []
    line = f"run relay.qmpst --cluster cluster.toml --seed 7 --window 8 --json {SESSIONS[name]}"
    with installation.start(*line.split()) as launcher:
        try:
            if name == "traced":
                with _link(installation, log) as link:
                    foreign_role.turn_away(link)
            with _link(installation, log) as link:
                foreign_role.join(link, fingerprint)
                getattr(foreign_role, name)(link)
                link.receive("launcher", "bye")
                link.forget_admissions()
                done = installation.finish(launcher)
        finally:
            launcher.kill()
    found = {
        "items": json.loads(json.dumps(log).replace(_HOST, STORED_HOST)),
        "unread": foreign_role.readable(link.unread),
        "exit": done.returncode,
        "json": anonymous(json.loads(done.stdout)),
    }
    if name == "traced":
        found["trace"] = anonymous(
            list(map(json.loads, installation.read("far.jsonl").splitlines()))
        )
    if name == "stalling":  # the rest tells how far the other roles had got by then
        found["json"] = {key: found["json"]["problem"][key] for key in ("code", "role", "shot")}
    return found
