"""Tell systemd how the service is doing, as sd_notify(3) describes."""

import contextlib
import os
import socket


def notify(state: str) -> None:
    """Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        address = f"\0{address[1:]}" if address.startswith("@") else address
        with (
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel,
            contextlib.suppress(OSError),
        ):
            channel.sendto(state.encode(), socket.MSG_DONTWAIT, address)
