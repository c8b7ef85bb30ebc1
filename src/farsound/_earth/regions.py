"""Names of places."""

from functools import cache
from typing import Any


@cache
def _regions() -> Any:
    from obspy.geodetics import FlinnEngdahl

    return FlinnEngdahl()


def region_name(latitude: float, longitude: float) -> str:
    """The Flinn-Engdahl region (Young et al. 1996)."""
    return str(_regions().get_region(longitude, latitude))
