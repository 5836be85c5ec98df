import msgpack

from qmpst_net.cluster.window import ShotWindow
from qmpst_net.net.messages import Job, Note
from qmpst_net.syntax.types import BIT
from register_server.events import MessageEvent, NewEvent
from register_server.reports import ShotEvents, ShotPlayed
from register_server.schedule import EVENT_CREDIT


class Sink(list):
    event = shot = list.append

    def flush(self):
        pass


def window_of(shots=100, most=512):
    job = Job("0", 0, shots, most, {}, 0, 60.0, True, (), "vector", 28, False)
    return ShotWindow(job, ("A", "B"), lambda exchange, label: BIT, sink := Sink()), sink


def finish(window, shot, steps=10):
    window.add_outputs("B", shot, (("B.n", shot),))
    window.add_played(ShotPlayed(shot, ["A"], {}, None, "vector", steps, []))


def widths(window, turns, steps=10):
    """How many shots are in flight, each time that all of them end together."""
    for _ in range(turns):
        window.admit()
        yield window.admitted - window.oldest
        for shot in range(window.oldest, window.admitted):
            finish(window, shot, steps)
        window.commit()


def test_it_opens_by_one_with_each_shot_that_ends_up_to_its_bounds():
    assert list(widths(window_of(most=10)[0], 6)) == [1, 2, 4, 8, 10, 10]
    assert list(widths(window_of(shots=9)[0], 5)) == [1, 2, 4, 2, 0]
    assert list(widths(window_of()[0], 4, steps=2**16)) == [1, 2, 2, 2]


def test_shots_are_recorded_in_order_and_only_below_a_fault():
    window, sink = window_of()
    list(widths(window, 2))
    window.admit()
    for shot in (6, 5, 4):
        finish(window, shot)
    assert not window.commit()
    window.stop = 5
    finish(window, 3)
    assert window.commit()
    assert [record.outcome for record in sink] == [(("B.n", n),) for n in range(5)]


def test_a_shot_needs_the_register_and_each_role_once():
    window, _ = window_of()
    window.admit()
    assert window.add_outputs("A", 0, ()) and window.unfinished(0) == ["B"]
    assert not window.add_outputs("A", 0, ()) and not window.add_outputs("B", 1, ())
    assert window.add_outputs("B", 0, ()) and not window.commit()


def test_an_event_waits_for_its_note_and_so_do_those_behind_it():
    window, sink = window_of()
    window.admit()
    events = [MessageEvent("message", "A", "B", "m", [], 0), NewEvent("new", "B", 0)]
    window.add_events(ShotEvents(0, events))
    window.commit()
    assert sink == []
    window.add_note("B", Note(0, "m", msgpack.packb(1)))
    window.commit()
    assert [(event["event"], event.get("payload")) for event in sink] == [
        ("message", 1),
        ("new", None),
    ]


def test_credit_is_owed_once_for_each_batch_of_events():
    window, _ = window_of()
    window.admit()
    window.add_events(ShotEvents(0, [NewEvent("new", "A", 0)] * (EVENT_CREDIT - 1)))
    assert not window.owes_credit()
    window.add_events(ShotEvents(0, [NewEvent("new", "A", 0)]))
    assert [window.owes_credit(), window.owes_credit()] == [True, False]
