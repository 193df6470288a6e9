"""Stopping promptly and cleanly when a scheduler or a person asks."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = [getattr(signal, x) for x in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, x)]

_received: list[str] = []


class Stopped(KeyboardInterrupt):
    """Not an Exception, so that no library's error handling swallows it."""


def raise_if_stopped() -> None:
    """A signal that arrives inside a finaliser or compiled code is raised again here."""
    if _received:
        raise Stopped(_received[0])


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    def stop(number: int, frame: FrameType | None) -> None:
        _received.append(signal.Signals(number).name)
        if len(_received) == 1:  # A second signal must not break off the clean-up.
            raise Stopped(_received[0])

    previous = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        yield
    except Exception:
        # Workers get a scheduler's signal too, and imports turn an interruption into other errors.
        raise_if_stopped()
        raise
    finally:
        _received.clear()
        for number, handler in previous.items():
            signal.signal(number, handler)
