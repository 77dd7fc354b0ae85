"""One collector and one processor to a state folder."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from logger_bridge.errors import BridgeError


class AlreadyRunningError(BridgeError):
    """Another process holds the lock."""


@contextlib.contextmanager
def locked(folder: Path, role: str) -> Iterator[None]:
    """Hold the role's lock. The kernel frees it however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / f"{role}.lock").open("a+")
    except OSError as error:
        raise BridgeError(
            f"state_dir {folder}: {error.strerror}; name a folder that this user can write to"
        ) from None
    with file:
        for _ in range(5):  # `is_running` holds it for an instant
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.05)
        else:
            file.seek(0)
            raise AlreadyRunningError(
                f"a {role} (process {file.read().strip() or 'unknown'}) is already using {folder}; "
                "stop it, or give this one another state_dir"
            )
        with contextlib.suppress(OSError):  # a full disk must not keep it from starting
            os.ftruncate(file.fileno(), 0)
            os.write(file.fileno(), b"%d\n" % os.getpid())
        yield


def is_running(folder: Path, role: str) -> bool:
    try:
        with (folder / f"{role}.lock").open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False
