"""The error that is shown to users without a traceback."""


class BridgeError(Exception):
    """Something the user can put right. The message names the cause and the cure."""
