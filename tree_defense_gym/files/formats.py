"""Formats that are not read, so that a file in one is named as that and not as a broken table."""

import re
from pathlib import Path

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.store import PathLike

_XML = r"\s*(<[?!][^<]*)*<"
_BEGINNINGS = {
    "a workbook or an archive": r"PK\x03\x04|\xd0\xcf\x11\xe0|\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc",
    "a shapefile": r"\0\0\x27\x0a",
    "a GeoPackage or another SQLite database": r"SQLite format 3",
    "a Parquet or Arrow file": r"PAR1\x15|ARROW1\0",
    "an HDF5 or NetCDF file": r"\x89HDF|CDF[\x01\x02]",
    "a PDF file": r"%PDF-",
    "a picture": r"\x89PNG|\xff\xd8\xff|II\*\0|" + _XML + r"svg\b",
    "an OpenStreetMap extract": r"\0\0\0..\tOSMHeader|" + _XML + r"osm\b",
    "a web page": r"(?i:\s*<!doctype html|" + _XML + r"html\b)",
    "a KML file": _XML + r"kml\b",
    "a GPX file": _XML + r"gpx\b",
    "a GEXF file": _XML + r"gexf\b",
    "an EPANET or SWMM model": r"(\s*;[^\n]*\n)*\s*\[(TITLE|JUNCTIONS|OPTIONS|PIPES)\]\s",
    "a GML file": r"(Creator[^\n]*\n)?(Version[^\n]*\n)?\s*graph\s*\[",
    "a Graphviz file": r"\s*(strict )?(di)?graph( +[^\s{]+)?\s*\{",
    "a Pajek file": r"(?i:\s*\*(vertices|network) )",
    "a Matrix Market file": r"%%MatrixMarket",
    "a MATPOWER case": r"function mpc\b",
    "an AutoCAD drawing": r"\s*0\s+SECTION\s|AC10\d\d\0",
    "a calendar": r"BEGIN:VCALENDAR",
    "a Git LFS pointer to the real file": r"version https://git-lfs",
}
_ENDINGS = {
    ".dbf": "a part of a shapefile",
    ".dss": "an OpenDSS script",
    ".svx": "a Survex survey",
    ".th": "a Therion survey",
    **dict.fromkeys((".yaml", ".yml"), "a YAML file"),
    **dict.fromkeys((".pkl", ".pickle", ".gpickle"), "a Python pickle"),
}
WHAT_IS_READ = (
    "a map is a table of edges (such as CSV), GraphML or GeoJSON lines, and a log is a table, "
    "JSON, JSON Lines or GeoJSON points; export or unpack it as one of those"
)


def not_read(path: PathLike, what: str) -> InputError:
    """The error that names a file's format, and those that are read."""
    instead = "write it as TOML if it is a config; " * ("YAML" in what)
    return InputError(f"{path} is {what}, a format that is not read; {instead}{WHAT_IS_READ}")


def is_xml(text: str) -> bool:
    """Whether a text begins as XML does."""
    return bool(re.match(r"\s*<(\?xml|graphml|!--|\w+ xmlns)", text))


def refuse_other_formats(path: PathLike, data: bytes) -> None:
    """Raise if a file's first bytes or its name show a format that is not read."""
    head = data[:2000].removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    known = (what for what, beginning in _BEGINNINGS.items() if re.match(beginning, head, re.S))
    if what := next(known, _ENDINGS.get(Path(path).suffix.lower())):
        raise not_read(path, what)
