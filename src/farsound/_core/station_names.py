"""A station's name in every table: its bare code where that is unique, and otherwise NET.STA."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from farsound._core.sites import IMS_NETWORK, SAME_SITE_KM, Site, Uses, find_sites, nearest_site
from farsound._core.stations import RESTATED_KM, Network, Station, network_code, split_code


class StationNames:
    """Names for the codes of one input. The catalogue's `known` stations keep theirs."""

    def __init__(self, uses: Mapping[str, Uses], ims: Network, known: Iterable[Station]) -> None:
        built_in, earlier = defaultdict(list), defaultdict(list)
        for station in ims:
            for code in (station.code, station.group):
                built_in[code].append(station)
        for station in known:
            earlier[split_code(station.code)[1]].append(station)
        self._uses, self._sites = uses, dict[str, list[Site]]()
        for code, own in uses.items():
            self._sites[code] = find_sites(own, built_in[code], earlier[code])
            _give_names(code, self._sites[code], own, earlier[code])
        self.ims = Network(
            replace(s, code=self._ims_name(s.code), group=self._ims_name(s.group)) for s in ims
        )
        """The built-in table, in which a station whose code another has taken is IM.STA."""

    def name(
        self, code: str, network: str = "", place: Station | None = None, time: float = math.nan
    ) -> str:
        """A bare code that could mean several stations stays bare, and so names none of them."""
        site = self._site(code, network, place, time)
        return site.name if site else code

    def renamed(self, station: Station) -> Station:
        """Under its name, and with its network's code if it states none."""
        network = network_code(station)
        site = self._site(station.code, network, station, math.nan)
        implied = site.networks[0] if site and site.networks and "." not in station.code else ""
        return replace(
            station,
            code=site.name if site else station.code,
            group=station.group and self.name(station.group, network, station),
            network=station.network or implied,
        )

    def notes(self, given: set[str]) -> list[str]:
        """On the codes that have data. `given` are the names that the data were given."""
        notes = []
        for code, sites in sorted(self._sites.items()):
            uses, used = self._uses[code], [site for site in sites if site.is_used]
            recording = {recorded.network for recorded in uses.recorded}
            names = sorted(site.name for site in used)
            if len(used) > 1 and code in given and code not in names:
                notes.append(
                    f"station {code} could be {' or '.join(names)}, so its data get no position;"
                    " name it as one of these"
                )
            elif len(used) > 1 and given.intersection(names):
                notes.append(f"the code {code} names {len(used)} stations: {', '.join(names)}")
            for site in used:
                if site.placed_by and (guests := recording & {*site.networks} - {*site.placed_by}):
                    notes.append(
                        f"{min(guests)}.{code} has no position of its own, and is taken for"
                        f" {site.placed_by[0]}.{code}; if it is another station, give it with"
                        " --stations"
                    )
            idle = next((site for site in sites if not site.is_used), None)
            if idle and len(used) == 1 and used[0].placed_by and "" in uses.picked:
                notes.append(
                    f"arrivals at {code} are taken for {used[0].placed_by[0]}.{code}; name the IMS"
                    f" station of that code {IMS_NETWORK}.{code}"
                )
        return notes

    def _ims_name(self, code: str) -> str:
        return next((site.name for site in self._sites.get(code, ()) if site.ims), code)

    def _site(self, code: str, network: str, place: Station | None, time: float) -> Site | None:
        prefix, code = split_code(code)
        sites = self._sites.get(code, [])
        if network := prefix or network:
            return next((site for site in sites if network in site.networks), None)
        used = [site for site in sites if site.is_used]
        if len(used) < 2:
            # A table that spells its own station XX.ASAR leaves ASAR to the IMS.
            spelled = used and used[0].name in self._uses[code].spelled.values()
            return next((s for s in sites if s.name == code and spelled), used[0] if used else None)
        if place and place.has_position:
            return nearest_site(used, [place], math.inf)
        for fitting in (
            [site for site in used if site.name == code],
            [site for site in used if any(not entry.network for entry in site.places)],
            [site for site in used if _may_run_at(site, time)],
        ):
            if len(fitting) == 1:
                return fitting[0]
        return None


def _may_run_at(site: Site, time: float) -> bool:
    return not site.places or any(not (time < p.start or time >= p.end) for p in site.places)


def _give_names(code: str, sites: Sequence[Site], uses: Uses, known: Sequence[Station]) -> None:
    used = [site for site in sites if site.is_used]
    free: dict[str, list[Station]] = defaultdict(list)
    for station in known:
        free[station.code].append(station)
    stored: dict[Site, str] = {}
    for matches in (_is_of_network, _is_at_site, _may_be):
        for site in (site for site in used if site not in stored):
            if name := next((name for name, own in free.items() if matches(site, own)), ""):
                stored[site] = name
                del free[name]
    taken = {station.code for station in known}
    stated = {entry.network for entry in uses.listed} | {r.network for r in uses.recorded}
    for site in used:
        network = IMS_NETWORK if site.ims else next(iter(site.networks), "")
        only_picked = not site.ims and not site.places and not stated.intersection(site.networks)
        is_unique = len(used) == 1 and not known and not only_picked
        own = code if is_unique or not network else f"{network}.{code}"
        site.name = stored.get(site) or (site.name if site.name not in taken else "") or own
    for site in (site for site in sites if not site.is_used):
        full = f"{IMS_NETWORK}.{code}"
        if full in taken or any(other.name == code for other in used):
            site.name = full
        elif holders := [s for s in known if s.code == code and s.has_position]:
            site.name = code if site.distance_km(holders) < RESTATED_KM else full
        else:
            site.name = full if any(other.places for other in used) and not uses.spelled else code


def _is_of_network(site: Site, epochs: Sequence[Station]) -> bool:
    return any(network_code(epoch) in site.networks for epoch in epochs)


def _is_at_site(site: Site, epochs: Sequence[Station]) -> bool:
    """Two names that were both spelled in full are two stations, however close."""
    if "." in site.name and "." in epochs[0].code:
        return False
    both_stated = site.placed_by and not site.ims and any(map(network_code, epochs))
    return site.distance_km(epochs) < (SAME_SITE_KM if both_stated else RESTATED_KM)


def _may_be(site: Site, epochs: Sequence[Station]) -> bool:
    """Whether neither a network nor a network's own position tells it from the bare code's."""
    if "." in epochs[0].code + site.name or (site.networks and any(map(network_code, epochs))):
        return False
    return not (site.placed_by or site.ims) or not any(epoch.has_position for epoch in epochs)
