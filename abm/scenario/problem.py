"""A mistake found while checking, before the file's name is put to it."""

from abm.errors import InputError


class Problem(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"{key}: {message}" if key else message)
