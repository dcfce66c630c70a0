"""The one error that is the user's to mend."""


class InputError(ValueError):
    """A setting, file or command that cannot be used. The message names the cause and is shown as it is."""
