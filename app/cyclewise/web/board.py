"""The lab's channels at a glance, by cycler."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from cyclewise.lab.schemas.cells import Channel
from cyclewise.web.listing import natural

STATES = {"free": "Free", "running": "Running", "stop": "To stop", "trouble": "In trouble"}

CellKey = tuple[str | None, str | None]  # its campaign and its name


def cycler_of(channel: str) -> str:
    """`arbin-2:17` and `arbin-2-17` are both on `arbin-2`."""
    before = channel.partition(":")[0] if ":" in channel else re.sub(r"[\W_]*[^\W_]*$", "", channel)
    return before or "Other channels"


def by_cycler(
    channels: Iterable[Channel], to_stop: Collection[CellKey], alerted: Collection[CellKey]
) -> dict[str, list[tuple[str, Channel]]]:
    """Each channel with its state. One is in trouble if it is quiet, or an open alert names its cell."""
    found = defaultdict(list)
    for channel in sorted(channels, key=lambda channel: natural(channel.name)):
        cell = channel.campaign, channel.cell
        in_trouble = channel.quiet or cell in alerted
        state = "stop" if cell in to_stop else "trouble" if in_trouble else "running"
        found[cycler_of(channel.name)].append((state if channel.cell else "free", channel))
    return dict(found)
