"""Square cells for a study outside Japan's mesh."""

from gridrisk.messages import Question, Section, Text


def utm_crs(lon: float, lat: float) -> str:
    """The UTM zone on WGS 84 that holds a place.

    >>> utm_crs(-123.9, 46.0), utm_crs(172.6, -43.5)
    ('EPSG:32610', 'EPSG:32759')
    """
    first_zone = 32601 if lat >= 0 else 32701
    return f"EPSG:{first_zone + int((lon + 180) // 6) % 60}"


def grid_outside_japan(lon: float, lat: float) -> dict[str, str | int]:
    """The keys of `[grid]` for pipes at this place; none in Japan."""
    if 122 <= lon < 154 and 20 <= lat < 46:
        return {}
    return {"crs": utm_crs(lon, lat), "cell_m": 250}


def ask_grid(lon: float, lat: float) -> Question:
    """The question whose one choice is the UTM zone of a place."""
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        return Section("grid").ask("crs", example="EPSG:32618")
    crs = utm_crs(lon, lat)
    label = Text(
        "The pipes do lie near longitude {lon:.2f}, latitude {lat:.2f}: use square cells in their UTM zone ({crs})",
        lon=lon,
        lat=lat,
        crs=crs,
    )
    return Section("grid").ask("crs", choices={crs: label})
