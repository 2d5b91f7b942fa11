"""GDAL and PROJ with no network, for as long as a file is read. This backs up `screening`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pyproj.network

_NO_PROXY = "offline://"  # names no host, so curl gives up before it looks up or connects to any
_SETTINGS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": _NO_PROXY,
    "GDAL_HTTPS_PROXY": _NO_PROXY,
    "GDAL_HTTP_MAX_RETRY": "0",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
    "SPATIALITE_LOAD": "NO",  # its virtual tables read any file on the disk; its shapes are read without it
}
_LOCK = threading.RLock()  # pyogrio's settings are the whole process's


@contextmanager
def proj_offline() -> Iterator[None]:
    """PROJ fetches no grid that a file's CRS names."""
    if not pyproj.network.is_network_enabled():  # type: ignore[attr-defined]
        yield
        return
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        pyproj.network.set_network_enabled(True)  # type: ignore[attr-defined]


@contextmanager
def rasters_offline() -> Iterator[None]:
    import rasterio

    with rasterio.Env(**_SETTINGS):
        yield


@contextmanager
def vectors_offline() -> Iterator[None]:
    """As for rasters: pyogrio may have a GDAL of its own."""
    import pyogrio

    with _LOCK:
        earlier = {key: pyogrio.get_gdal_config_option(key) for key in _SETTINGS}
        pyogrio.set_gdal_config_options(_SETTINGS)
        try:
            yield
        finally:
            pyogrio.set_gdal_config_options(dict.fromkeys(_SETTINGS))
            pyogrio.set_gdal_config_options(
                {key: value for key, value in earlier.items() if pyogrio.get_gdal_config_option(key) != value}
            )
