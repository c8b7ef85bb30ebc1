"""An event on the Southeast Indian Ridge, and when Cape Leeuwin hears it."""

from farsound._core.geodesy import distance_azimuth
from farsound._core.records import Event

QUAKE = Event(
    id="1",
    time=1.6e9,
    latitude=-41.3,
    longitude=90.0,
    major_km=30,
    minor_km=20,
    strike_deg=0,
    medium="underground",
)
HEARD = QUAKE.time + distance_azimuth(-41.3, 90.0, -34.89, 114.14)[0] / 1.485
