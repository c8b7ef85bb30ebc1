"""The formats that `farsound export` writes. A new one is registered here."""

from collections.abc import Callable

from farsound._core.records import Bulletin
from farsound._formats.bulletins.ims_writer import to_ims
from farsound._formats.bulletins.listing import to_listing
from farsound._formats.bulletins.maps import to_geojson, to_kml
from farsound._formats.bulletins.quakeml_writer import to_quakeml
from farsound._formats.css.writer import to_css
from farsound._formats.tables.views import all_tables

# Each gives the text of its files, by name.
EXPORTS: dict[str, Callable[[Bulletin], dict[str, str]]] = {
    "css": to_css,
    "csv": lambda bulletin: {f"{n}.csv": t.to_csv() for n, t in all_tables(bulletin).items()},
    "geojson": lambda bulletin: {"bulletin.geojson": to_geojson(bulletin)},
    "ims": lambda bulletin: {"bulletin.txt": to_ims(bulletin)},
    "kml": lambda bulletin: {"bulletin.kml": to_kml(bulletin)},
    "listing": lambda bulletin: {"listing.txt": to_listing(bulletin)},
    "quakeml": lambda bulletin: {"bulletin.xml": to_quakeml(bulletin)},
}
