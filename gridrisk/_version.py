from functools import cache

__version__ = "0.2.0"


@cache
def build() -> str:
    """A hash of the code and its data files, which tells apart checkouts that share a version number."""
    import hashlib
    from pathlib import Path

    digest, package = hashlib.sha256(), Path(__file__).parent
    for path in sorted(package.rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".toml", ".html", ".js", ".css", ".po"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
