"""What vpart raises and warns of."""


class Error(Exception):
    """Any failure of vpart's own."""

    __module__ = "vpart"


class InputError(Error, ValueError):
    """The call or its input is wrong. The message names the place and the remedy."""

    __module__ = "vpart"


class DamagedStoreError(Error):
    """A store fails a checksum or an invariant."""

    __module__ = "vpart"


class ResourceError(Error, OSError):
    """The system refused or failed an operation, as when a drive is full."""

    __module__ = "vpart"


class InputWarning(UserWarning):
    """A guess about a table that could have gone another way. With `strict=True` it is an `InputError`."""

    __module__ = "vpart"
