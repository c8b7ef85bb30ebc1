"""The tables of a fused bulletin."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from farsound._core.records import Bulletin, Measurement, SampleLink
from farsound._formats.tables.views import Table
from farsound._formats.text import read_text
from farsound._radionuclide.links import CAUTION
from farsound._radionuclide.region import SourceRegion

LINKS_FILE, SAMPLES_FILE, REGION_FILE = FUSION_FILES = (
    "fusion.csv",
    "fusion-samples.csv",
    "fusion-region.csv",
)


@dataclass(frozen=True, slots=True)
class _RegionCell:
    nuclide: str
    latitude: float
    longitude: float
    release_time: float
    release_bq: float
    explained: int
    contradicting: int
    caution: str = CAUTION


def link_table(bulletin: Bulletin) -> Table:
    return Table.of(SampleLink, bulletin.sample_links)


def sample_table(bulletin: Bulletin) -> Table:
    """It can be read back as a table of samples."""
    return Table.of(Measurement, bulletin.measurements)


def region_table(regions: Sequence[SourceRegion]) -> Table:
    """The cells of each region that come within half of its best score."""
    cells = []
    for region in regions:
        columns = (
            *region.grid.centres(region.cells),
            *(region.release_times, region.releases_bq, region.explained, region.contradicting),
        )
        good = region.scores > region.scores.max() / 2
        rows = zip(*(column[good].tolist() for column in columns), strict=True)
        cells += [_RegionCell(region.nuclide, *row) for row in rows]
    return Table.of(_RegionCell, cells)


def are_ours(folder: Path) -> bool:
    """Whether the files of these names in a folder are views that `fuse` wrote."""
    path, header = folder / LINKS_FILE, Table.of(SampleLink, []).to_csv()
    return path.is_file() and read_text(path, 4096).startswith(header)
