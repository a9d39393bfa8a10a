"""Certificate files (docs/certificate.md). Reading does not check: `checker.check` does."""

import os
import secrets
from pathlib import Path

from . import limits
from .certificate import Certificate
from .checker import check
from .decoding import loads
from .encoding import dumps
from .errors import BadInput


def read(path: str | os.PathLike[str]) -> Certificate:
    """Parse a certificate file. Raises BadInput, naming the file."""
    try:
        with open(path, "rb") as file:
            data = file.read(limits.CERTIFICATE_BYTES + 1)
        limits.at_most(len(data), limits.CERTIFICATE_BYTES, "the size in bytes")
        return loads(data)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def write(certificate: Certificate, path: str | os.PathLike[str]) -> None:
    """Check the very text to be written, then put it in place atomically."""
    text = dumps(certificate)
    check(loads(text))
    target = Path(path)
    scratch = target.parent / f".{target.name}.{secrets.token_hex(4)}.tmp"
    try:
        try:
            with open(scratch, "x", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
