"""Whether a party could record an agreement now."""

import errno
import os
from pathlib import Path
from tempfile import TemporaryFile

from mwen_common.errors import StorageError
from mwen_common.files import os_errors_explained
from mwen_common.record.agreement_record import open_record

ROOM = 2**16
"""A disk without so many bytes to spare counts as full."""


class Health:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._found_sound: tuple[int, ...] | None = None

    def trouble(self) -> str | None:
        """With its remedy. The record is read through only if the file has changed."""
        try:
            with open_record(self._folder, to_write=True) as record:
                status = record.path.stat()
                version = status.st_ino, status.st_size, status.st_ctime_ns
                if version != self._found_sound:
                    record.check()
                    if not os.access(record.path, os.W_OK):
                        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), record.path)
                self._found_sound = version
            with os_errors_explained(self._folder), TemporaryFile(dir=self._folder) as file:
                file.write(os.urandom(ROOM))
        except StorageError as error:
            return str(error)
        return None
