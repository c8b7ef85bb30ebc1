"""Which of the networks that use one station code mean the same site."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from farsound._core.stations import RESTATED_KM, Station, least_separation_km, network_code

IMS_NETWORK = "IM"
# Positions rounded to a hundredth of a degree can lie 1.6 km apart.
SAME_SITE_KM = 2.0


@dataclass(frozen=True, slots=True)
class Recorded:
    """From the first to the last sample of one network's channel."""

    network: str
    technology: str
    start: float
    end: float

    def rivals(self, other: "Recorded") -> bool:
        """Whether the two record the same waves at once, which a renamed station never does."""
        shared_s = min(self.end, other.end) - max(self.start, other.start)
        shorter_s = min(self.end - self.start, other.end - other.start)
        return shared_s > shorter_s / 2 and len({self.technology, other.technology} - {""}) < 2


@dataclass(slots=True)
class Uses:
    """All that an input says under one station code. A network that is not stated is ""."""

    listed: list[Station] = field(default_factory=list)
    """By tables and headers. Their `network` is a network code."""
    recorded: list[Recorded] = field(default_factory=list)
    picked: set[str] = field(default_factory=set)
    """The networks that arrivals name."""
    spelled: dict[str, str] = field(default_factory=dict)
    """By network, a name that the input has settled, as a results folder does."""
    is_mixed: bool = False
    """Whether one source lists the code both with a network and without."""

    def are_rivals(self, network: str, others: Iterable[str]) -> bool:
        others = set(others) - {network}
        if network and others - {""} and self.picked & ({network} | others - {""}):
            return True
        own = [r for r in self.recorded if r.network == network]
        return any(a.rivals(b) for a in own for b in self.recorded if b.network in others)


@dataclass(slots=True, eq=False)
class Site:
    networks: list[str] = field(default_factory=list)
    places: list[Station] = field(default_factory=list)
    """What the input says of its position."""
    ims: Sequence[Station] = ()
    """The built-in table's entries, if it is that station."""
    name: str = ""

    @property
    def is_used(self) -> bool:
        return bool(self.networks or self.places)

    @property
    def placed_by(self) -> list[str]:
        """The networks whose own metadata give its position."""
        return sorted({place.network for place in self.places} - {""})

    def distance_km(self, places: Sequence[Station]) -> float:
        return least_separation_km([*self.places, *self.ims], places)


def nearest_site(sites: Sequence[Site], places: Sequence[Station], within_km: float) -> Site | None:
    distances = [site.distance_km(places) for site in sites]
    least = min(distances, default=math.inf)
    return sites[distances.index(least)] if least < within_km else None


def find_sites(uses: Uses, ims: Sequence[Station], known: Sequence[Station]) -> list[Site]:
    """`ims` and `known` are the built-in table's and the catalogue's entries for the code."""
    sites = _sites_of_networks(uses)
    if ims:
        site = next((s for s in sites if IMS_NETWORK in s.networks), None)
        if not (site := site or nearest_site(sites, ims, RESTATED_KM)):
            sites.append(site := Site())
        site.ims = ims
    if "" not in uses.spelled:
        _add_places_without_network(sites, uses)
    named = {entry.network for entry in uses.listed} | {r.network for r in uses.recorded}
    unplaced = (named | uses.picked) - {"", *(n for site in sites for n in site.networks)}
    for network in sorted(unplaced, key=lambda name: (name != IMS_NETWORK, name)):
        if not (host := _host(network, unplaced, sites, uses, known)):
            sites.append(host := Site())
        host.networks.append(network)
        if host.ims and network == IMS_NETWORK:
            unplaced = unplaced - {network}
    return sites


def _sites_of_networks(uses: Uses) -> list[Site]:
    """Within one network a code is one station, however far it moves."""
    placed = [entry for entry in uses.listed if entry.has_position]
    sites: list[Site] = []
    others = {entry.network for entry in placed} - {"", *uses.spelled}
    for network in [*sorted(uses.spelled), *sorted(others)]:
        places, name = [p for p in placed if p.network == network], uses.spelled.get(network, "")
        if name or not (site := nearest_site(sites, places, SAME_SITE_KM)):
            sites.append(site := Site(name=name))
        site.networks += [network] if network else []
        site.places += places
    return sites


def _add_places_without_network(sites: list[Site], uses: Uses) -> None:
    loose: list[Station] = []
    places = [entry for entry in uses.listed if entry.has_position and not entry.network]
    for place, site in [(p, nearest_site(sites, [p], RESTATED_KM)) for p in places]:
        (site.places if site else loose).append(place)
    if not loose:
        return
    used = [site for site in sites if site.is_used]
    # A table without networks corrects the position of the only station that it can mean.
    corrects = len(used) == 1 and not used[0].name and not uses.is_mixed
    if corrects and not uses.are_rivals("", used[0].networks):
        used[0].places += loose
    else:
        sites.append(Site(places=loose))


def _host(
    network: str, unplaced: set[str], sites: Sequence[Site], uses: Uses, known: Sequence[Station]
) -> Site | None:
    """The one site that a network without a position can mean. Recorders often mislabel theirs."""
    used = [site for site in sites if site.is_used]
    unclaimed = [site for site in used if site.places and not site.placed_by and not site.ims]
    built_in = next((site for site in sites if site.ims), None)
    if built_in and network == IMS_NETWORK:
        overridden = unclaimed and not uses.are_rivals(network, unplaced)
        return unclaimed[0] if overridden else built_in
    hosts = unclaimed or used or sites
    if len(hosts) != 1 or uses.are_rivals(network, [*(host := hosts[0]).networks, *unplaced]):
        return None
    if host.placed_by and any(entry.network == network for entry in uses.listed):
        return None
    if host.placed_by or (host.ims and not host.places):
        earlier = [s for s in known if s.has_position and network_code(s) == network]
        is_elsewhere = earlier and host.distance_km(earlier) >= RESTATED_KM
        if is_elsewhere or network in uses.picked:
            return None
    return host
