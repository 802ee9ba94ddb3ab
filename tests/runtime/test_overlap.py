import threading
import time

import jax.numpy as jnp
import pytest

from hgt_jax.runtime import overlap
from hgt_jax.runtime.caching import cached_property


def test_pieces_wait_for_the_device_together_but_never_share_the_host(monkeypatch):
    both_waiting, on_the_host, most = threading.Barrier(2, timeout=60), [], []
    monkeypatch.setattr("jax.block_until_ready", lambda arrays: both_waiting.wait())

    def use_the_host():
        on_the_host.append(1)
        time.sleep(0.002)  # lets any other thread run
        most.append(len(on_the_host))
        on_the_host.pop()

    def work(piece):
        use_the_host()
        found = overlap.fetch(jnp.array(piece))
        use_the_host()
        return 2 * int(found)

    assert overlap.overlapped(work, [3, 4]) == [6, 8]
    assert most == [1] * 4


def test_the_first_error_is_raised_and_stops_the_others():
    def work(piece):
        if piece == 1:
            raise ZeroDivisionError
        while True:
            overlap.fetch(jnp.zeros(()))

    with pytest.raises(ZeroDivisionError):
        overlap.overlapped(work, range(5))


def test_pieces_may_wait_for_the_device_inside_the_same_cached_property(monkeypatch):
    both_waiting = threading.Barrier(2, timeout=60)
    monkeypatch.setattr("jax.block_until_ready", lambda arrays: both_waiting.wait())

    class Beliefs:
        @cached_property
        def summary(self):
            return int(overlap.fetch(jnp.array(7)))

    assert overlap.overlapped(lambda beliefs: beliefs.summary, [Beliefs(), Beliefs()]) == [7, 7]
