"""Compiled templates, kept while the process lives. Compiling takes far longer than rendering a small report."""

from types import CodeType

from jinja2.bccache import Bucket, BytecodeCache

_COMPILED: dict[tuple[str, str], CodeType | None] = {}


class InMemory(BytecodeCache):
    """For environments that compile alike. A template is known by its path and the checksum of its text."""

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.code = _COMPILED.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket: Bucket) -> None:
        _COMPILED[bucket.key, bucket.checksum] = bucket.code
