"""A ROS graph of one's own, so that a demo, test or benchmark can never command a real robot."""

from __future__ import annotations

import contextlib
import os
import random
import socket
from collections.abc import Iterator

_DOMAINS = range(20, 101)  # people pick low ones, and higher ones meet the ephemeral ports
_FIRST_PARTICIPANT, _UNUSED = 10, 249  # among a domain's 250 UDP ports, which start at 7400
# Each of these can name a peer on another host, which the discovery range does not rule out.
_OF_THE_USER = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
)


@contextlib.contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Environment variables for a domain on loopback that nothing else on this machine uses."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        with socket.socket(type=socket.SOCK_DGRAM) as claim:
            try:
                claim.bind(("127.0.0.1", 7400 + 250 * domain + _UNUSED))
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", 7400 + 250 * domain + _FIRST_PARTICIPANT))
            except OSError:
                continue
            humble = {"ROS_LOCALHOST_ONLY": "1"} if os.environ.get("ROS_DISTRO") == "humble" else {}
            yield {
                "ROS_DOMAIN_ID": str(domain),
                "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
                "SKIP_DEFAULT_XML_FILE": "1",  # a Fast DDS profile in the current folder
                **{name: "" for name in _OF_THE_USER if name in os.environ},
                **humble,
            }
            return
    raise OSError("no ROS domain is free on this machine")
