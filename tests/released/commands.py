"""What the commands print and write, and the options that they take."""

import json
import re

from tests.released.comparison import anonymous

COMMANDS = {
    "check": "check relay.qmpst ask.scr clone.qmpst gone.qmpst --json",
    "project": "project relay.qmpst --format json",
    "project-scribble": "project ask.scr Server --format json",
    "list": "list --json",
    "run": "run relay.qmpst --shots 3 --seed 7 --set k=2 --state --noise link:depolarize=0.5 "
    "--trace good.trace.jsonl --out good.csv --json",
    "run-sweep": "run relay.qmpst --shots 3 --seed 7 --sweep k=0,1 --out sweep.jsonl --json",
    "run-rejected": "run clone.qmpst --seed 7 --json",
    "run-unchecked": "run clone.qmpst --seed 7 --unchecked --json",
    "run-failed": "run unlucky.qmpst --shots 50 --seed 2 "
    "--trace failed.trace.jsonl --out failed.jsonl --json",
    "run-violation": "run relay.qmpst --shots 5 --seed 7 --role Bob=roles.py:bob "
    "--trace violation.trace.jsonl --out violation.csv --json",
    "verify": "verify relay.qmpst --state --noise link:dephase=0.25 --json",
    "verify-sweep": "verify chsh --sweep link:depolarize=0,0.5 --json",
    "verify-refuted": "verify boast.qmpst --json",
    "verify-failed": "verify unlucky.qmpst --json",
}
RECORDS = ("*.csv", "*.jsonl")


def outcome(installation, line):
    done = installation.run(*line.split())
    assert done.stdout, done.stderr
    printed = anonymous(json.loads(installation.portable(done.stdout)))
    if line.startswith("list"):  # by name, since a later release may bundle more
        printed["protocols"] = {each["name"]: each for each in printed["protocols"]}
    written = [path.name for ending in RECORDS for path in installation.folder.glob(ending)]
    return {"line": line, "exit": done.returncode, "json": printed, "written": sorted(written)}


def flags(installation):
    """For each command, its options: whether each takes a value, and any listed choices."""
    overview = installation.run("--help").stdout
    names = re.findall(r"^  (\w+)  ", overview.partition("Commands:")[2], re.MULTILINE)
    helps = {name: installation.run(name, "--help").stdout for name in names}
    return {name: _options(text) for name, text in ({"qmpst": overview} | helps).items()}


def _options(text):
    options = {}
    listed = text.partition("Options:")[2]
    for names, value in re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)(?: (\S+))?", listed, re.MULTILINE):
        choices = value[1:-1].split("|") if value.startswith("[") else []
        about = {"takes a value": bool(value)} | dict.fromkeys(choices, "a choice")
        options |= dict.fromkeys(names.split(", "), about)
    return options
