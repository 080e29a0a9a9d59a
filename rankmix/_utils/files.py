"""Write a file whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if all goes well.

    A file that was there hands on its mode, and an error names `path`.
    """
    target = Path(path)
    scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    try:
        if exists := target.is_file():
            # What replaces a private file is private while it is being written.
            scratch.touch(0o600)
        yield scratch
        if exists:
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        if error.filename is not None and str(error.filename) != str(scratch):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
