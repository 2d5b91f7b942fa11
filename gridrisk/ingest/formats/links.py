"""The other files that a file names: a mosaic's tiles, and the tables behind a MapInfo view."""

import re
from collections.abc import Iterator
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

_REMOTE = re.compile(r"://(?!www\.opengis\.net/def/crs/)|[/\\]vsi[a-z0-9_]+[/\\?]", re.IGNORECASE)
_SUBDATASET = re.compile(r'(?:NETCDF|HDF5):(?:"([^"]+)"|([^:"]+)):[\w/.-]+', re.IGNORECASE)
_SOURCES = ("sourcefilename", "sourcedataset")


def head_of(path: Path) -> bytes:
    """As much of a file as GDAL takes for text when it picks a driver, in lower case."""
    try:
        with path.open("rb") as stream:
            return stream.read(32_768).partition(b"\0")[0].lower()
    except OSError:
        return b""


def is_mosaic(path: Path) -> bool:
    return b"<vrtdataset" in head_of(path)


def is_remote(text: str) -> bool:
    """Whether a text holds an address, or a path in one of GDAL's virtual file systems."""
    return bool(_REMOTE.search(text))


def local_path(name: str, folder: Path, owner: Path) -> Path | None:
    """The file that `owner` means by a name. None for an address, a connection, or a share other than its own."""
    if inner := _SUBDATASET.fullmatch(name):
        name = inner[1] or inner[2]
    name = name.replace("\\", "/")
    if is_remote(name) or re.search(r"[<>{\n]|^(?![a-zA-Z]:/)[^/]*:", name):
        return None
    if name.startswith("//") and Path(name).anchor != owner.absolute().anchor:
        return None
    return folder / name


def _plain(name: str) -> str:
    """An XML name as GDAL compares it."""
    return name.rpartition("}")[2].lower()


def _settings(element: ElementTree.Element, is_warped: bool = False) -> Iterator[tuple[str, str, dict[str, str]]]:
    """The name, text and attributes of all that steers a mosaic. GDAL takes an attribute for an element."""
    tag, attributes = _plain(element.tag), {_plain(key): value for key, value in element.attrib.items()}
    is_prose = tag == "metadata" and attributes.get("domain", "").lower() not in ("overviews", "vrt_sources")
    if is_prose and not is_warped:
        return
    if tag != "description":
        yield attributes.get("key", tag).lower(), (element.text or "").strip(), attributes
    yield from ((key, value, {}) for key, value in attributes.items())
    for child in element:
        yield from _settings(child, is_warped or tag == "gdalwarpoptions")


def _mosaic_links(path: Path) -> Iterator[tuple[str, Path | None]]:
    text = path.read_bytes().decode("utf-8-sig", "replace").strip()
    if "<!doctype" in text.lower():
        raise ValueError("a mosaic has no DOCTYPE")
    folder = path.resolve().parent if path.is_symlink() else path.parent
    for key, value, attributes in _settings(ElementTree.fromstring(text)):
        if key in _SOURCES:
            is_raw = "relativetovrt" not in attributes and (folder / value).is_file()  # the default for raw bands
            is_relative = is_raw or attributes.get("relativetovrt", "0") != "0"
            if is_raw or attributes.get("relativetovrt", "0") not in ("0", "1"):  # GDAL may take a word for 0
                yield value, local_path(value, Path.cwd(), path)
            yield value, local_path(value, folder if is_relative else Path.cwd(), path)
        elif key in ("x_dataset", "y_dataset", "dempath", "overview_file"):
            yield value, local_path(value, Path.cwd(), path)
        elif is_remote(value) or value.lower() == "vrtprocesseddataset" or key.startswith(("source_", "root_path")):
            yield value, None


def links_of(path: Path) -> list[tuple[str, Path | None]]:
    """Each name in a file, and the local file that it means, if any. ValueError if the names cannot be told."""
    try:
        if is_mosaic(path):
            return list(dict.fromkeys(_mosaic_links(path)))
        if head_of(path).lstrip().startswith(b"!table"):
            names = re.findall(r'(?i)(?:open\s+table|file)\s+"([^"]+)"', path.read_text("utf-8", "replace"))
            tables = {name: name if Path(name).suffix else f"{name}.tab" for name in names}
            return [(name, local_path(table, path.parent, path)) for name, table in tables.items()]
    except (ElementTree.ParseError, RecursionError, OSError) as error:
        raise ValueError(str(error)) from None
    return []


def _schema_links(path: Path) -> list[tuple[str, Path | None]]:
    """The schemas that a GML's schema includes."""
    names = re.findall(r"""include\s[^>]*schemaLocation\s*=\s*["']([^"']*)""", path.read_text("utf-8", "replace"))
    return [(name, local_path(unescape(name), path.parent, path)) for name in names]


def leading_out(draft: Path, target: Path, folder: Path) -> list[str]:
    """The names in a file that would lead out of a folder, once it is moved to `target`. ValueError as `links_of`."""
    outside = []
    for name, path in links_of(draft) + (_schema_links(draft) if target.suffix.lower() == ".xsd" else []):
        is_beside = path is not None and path.is_relative_to(draft.parent)
        meant = target.parent / path.relative_to(draft.parent) if path and is_beside else None
        if not (meant and meant.resolve().is_relative_to(folder)):
            outside.append(name)
    return outside
