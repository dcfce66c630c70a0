"""A run for `run_all`. It is here since a worker process cannot import a test module."""

import os

from headworks.control.errors import InputError


def square(number, progress):
    progress(0.5)
    if number < 0:
        raise InputError("negative")
    return number**2, os.getpid()
