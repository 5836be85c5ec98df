import pytest

from qmpst_net.net import clock as clocks


class Machine:
    """Its monotonic time stops while it sleeps, and runs while a process is stopped."""

    def __init__(self):
        self.awake = self.asleep = 0.0

    def monotonic(self):
        return self.awake

    def time(self):
        return self.awake + self.asleep


@pytest.fixture
def machine(monkeypatch):
    monkeypatch.setattr(clocks, "time", made := Machine())
    return made


def wait(machine, clock, seconds):
    deadline = clock.now() + seconds
    while patience := clock.patience(deadline):
        machine.awake += patience


def test_time_spent_waiting_counts_in_full(machine):
    clock = clocks.RealClock()
    wait(machine, clock, 60)
    assert (clock.now(), machine.awake, clock.longest_pause(100)) == (60, 60, 0)


def test_a_stop_counts_for_half_a_second_at_most(machine):
    clock = clocks.RealClock()
    wait(machine, clock, 2)
    machine.awake += 100.5
    wait(machine, clock, 3)
    assert (clock.now(), clock.longest_pause(4), clock.longest_pause(2)) == (5.5, 100, 0)
    assert [clock.unpaused(seconds) for seconds in (1, 50, 103, 105.5)] == [1, 3, 3, 5.5]


def test_a_sleep_of_the_machine_is_a_pause(machine):
    clock = clocks.RealClock()
    machine.asleep += 900
    assert (clock.now(), clock.longest_pause(1)) == (0, 900)


def test_the_time_between_runs_is_no_pause(machine):
    clock = clocks.RealClock()
    machine.awake += 900
    clock.resume()
    assert clock.longest_pause(1) == 0
