"""The two ways in which the core says no."""


class BadInput(ValueError):
    """A file or value is unreadable, malformed or past a size limit (exit status 2)."""


class InvalidCertificate(ValueError):
    """A well-formed certificate does not prove its claims (exit status 1)."""
