"""``evoquake fetch``: fill the download cache."""


def fetch() -> None:
    """Download a catalog into the cache."""
