"""Seeded schedules in memory. `python -m benchmarks.soak races` plays 10,000 of them."""

from benchmarks.races import ITEMS, KINDS, race
from qmpst_net.cluster import driver


def test_no_schedule_hangs_blames_wrongly_or_covers_the_wrong_shots():
    races = {number: race(number) for number in range(500)}
    assert {number: each for number, each in races.items() if each.wrong} == {}
    struck = [each.mishap for each in races.values() if each.mishap]
    assert {mishap.item for mishap in struck} == set(ITEMS)
    assert {mishap.kind for mishap in struck} == set(KINDS)


def test_the_schedules_do_find_a_race(monkeypatch):
    monkeypatch.setattr(driver, "_LOSS_GRACE", 0)
    assert any("it should cover" in race(number).wrong for number in range(500))
