"""One subscribed topic: its latest data, and whether that can still be used."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from .fields import Path, Unusable
from .messages import NotForUs, full_type, stamp_of

_T = TypeVar("_T")
_OTHER_CLOCK = 5.0  # seconds; no transport is this slow


class Now(NamedTuple):
    """One instant in seconds. Timeouts run on the steady clock, and stamps on that of ROS."""

    steady: float
    ros: float


class Channel:
    """`sampled` is when the latest good message was measured, and `count` counts all arrivals.

    `paths` are fields that its message type must have.
    """

    depth = 32  # several publishers may share a topic, and scans are placed by past states
    is_latched = is_large = False  # `is_large`: its messages may have megabytes
    paths: Sequence[Path] = ()

    def __init__(self, role: str, topic: str, kind: str, timeout: float, stamps: bool) -> None:
        self.role, self.topic, self.message_type = role, topic, full_type(kind)
        self.timeout, self._check_stamps = timeout, stamps
        self.count, self._heard = 0, -math.inf
        self.delay = 0.0
        """How old the latest message was when it came."""
        self.forget()

    def __str__(self) -> str:
        return f"the {self.role} on `{self.topic}`"

    def forget(self) -> None:
        self.sampled = Now(-math.inf, -math.inf)
        self._complaint = self._aside = ""

    def receive(self, message: Any, now: Now, waited: float = 0.0) -> None:
        """Take a message that arrived `waited` seconds ago. What goes wrong becomes `problem`."""
        for _ in self.receiving(message, now, waited):
            pass

    def is_slow(self, message: Any) -> bool:
        """Whether a loop should take the message by `receiving`, and answer commands meanwhile."""
        return False

    def receiving(self, message: Any, now: Now, waited: float = 0.0) -> Iterator[None]:
        """The same in short steps. Until the last, the channel shows what it had before."""
        try:
            sampled = self._sample_time(message, now, waited)
            if self._is_overtaken(message, sampled, now):
                self.overtaken(message, sampled)
                return
            self.delay = now.steady - sampled.steady
            yield from self.accept(message, sampled) or ()
            self.sampled, self._complaint, self._aside = sampled, "", ""
        except NotForUs as error:
            self._aside = str(error)
            return
        except Unusable as error:
            self._complaint = str(error)
        except Exception as error:
            self._complaint = f"cannot be read: {error!r}"
        self.count, self._heard = self.count + 1, now.steady

    def accept(self, message: Any, sampled: Now) -> Iterator[None] | None:
        """Take over the message's data, or raise Unusable and keep what was there. It may pause."""
        raise NotImplementedError

    def overtaken(self, message: Any, sampled: Now) -> None:
        """A message that is not used, as a newer one is already here."""

    def age(self, now: Now) -> float:
        return now.steady - self.sampled.steady

    def problem(self, now: Now) -> str:
        """Why the data cannot be used now; empty if it can."""
        if self._complaint and (not self._aside or now.steady - self._heard <= self.timeout):
            return f"{self} {self._complaint}"
        if now.steady - self.sampled.steady <= self.timeout:
            return ""
        if self._aside:
            return f"{self} {self._aside}"
        if self.sampled.steady == -math.inf:
            return f"{self} has not arrived"
        return f"{self} is stale: older than the timeout of {self.timeout:g} s"

    def measured_at(self, message: Any, now: Now) -> float | None:
        """By the clock of ROS. None if its stamp is from another."""
        stamp = stamp_of(message) if self._check_stamps else 0.0
        if stamp and not -self.timeout <= now.ros - stamp <= max(self.timeout, _OTHER_CLOCK):
            return None
        return stamp or now.ros

    def _is_overtaken(self, message: Any, sampled: Now, now: Now) -> bool:
        """Whether newer data is already here, as opposed to the clock having gone back."""
        older = sampled.ros < self.sampled.ros <= now.ros
        return older and self._check_stamps and stamp_of(message) != 0 and not self.problem(now)

    def _sample_time(self, message: Any, now: Now, waited: float) -> Now:
        stamp = stamp_of(message) if self._check_stamps else 0.0
        if not stamp:
            return Now(now.steady - waited, now.ros - waited)
        age = now.ros - stamp
        if self.measured_at(message, now) is None:
            raise Unusable(
                f"has a stamp from another clock: {stamp:.2f} s, while the node is at "
                f"{now.ros:.2f} s (check `use_sim_time` and the hosts' clocks, or set this "
                "input's `check_stamps: false`)"
            )
        if age > self.timeout:
            raise Unusable(
                f"is stale on arrival: stamped {age:.2f} s ago, past the timeout of "
                f"{self.timeout:g} s (a slow link, or a stamp from another clock)"
            )
        return Now(now.steady - max(age, waited), stamp)


def finished(steps: Generator[None, None, _T]) -> _T:
    """The result of work that pauses, without the pauses."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def require_finite(values: Sequence[float], names: Iterable[str]) -> None:
    if not all(map(math.isfinite, values)):
        name = next(n for n, v in zip(names, values, strict=True) if not math.isfinite(v))
        raise Unusable(f"is NaN or infinite in `{name}`")
