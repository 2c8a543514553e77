"""Places in the words that a reader knows: a town, and the distance and bearing from it."""

import numpy as np

from evoquake.adapters.cities import cities, country_name
from evoquake.csep_config.regions import region_title
from evoquake.harness.scoring.results import Json
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.circle import WGS84

_BEARINGS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
# A larger town is preferred to the nearest if it is at most this many times, and km, further; chosen by hand.
_FURTHER, _FURTHER_KM = 1.3, 10.0
_AT_KM = 3.0  # Any nearer, a bearing means nothing; chosen by hand.
_REMOTE_KM = 300.0  # Any further, a town alone does not say where a place is; chosen by hand.


def place_name(lon: float, lat: float) -> str:
    """Name a point by a town nearby. Far from any, its Flinn-Engdahl region (Young et al., 1996) leads.

    >>> place_name(138.87, 37.29)
    '18 km south of Nagaoka, Japan'
    """
    bearings, km = _from_towns(lon, lat)
    index = int(np.argmax(km <= _FURTHER * km.min() + _FURTHER_KM))
    town, distance = _town(index), km[index]
    if distance < _AT_KM:
        return town
    rounded = round(distance, 0 if distance < 100 else -1)
    name = f"{rounded:,.0f} km {_BEARINGS[round(bearings[index] / 45) % 8]} of {town}"
    if km.min() <= _REMOTE_KM:
        return name
    from obspy.geodetics import FlinnEngdahl  # Slow to import, and seldom needed.

    words = FlinnEngdahl().get_region((lon + 180) % 360 - 180, lat).title().split()
    small = ("Of", "The", "And", "Region", "Coast", "Border")
    return f"{' '.join(word.lower() if word in small else word for word in words)}, {name}"


def region_words(region: Json) -> str:
    """Name a manifest's region: by its proper name, by its file's, or else by where it lies.

    >>> region_words({"name": "box_13_14_42_43_0.1", "box": [13, 14, 42, 43]})
    'the area around Teramo, Italy'
    """
    name = str(region["name"])
    if not (name.startswith("box_") or name in ("custom", "polygon")):
        return name if "file" in region else region_title(name)
    west, east, south, north = region["box"]
    if east - west > 180:
        return f"{region['cells']:,} cells around the globe"
    lon, lat = (west + east) / 2, (south + north) / 2
    towns = cities()
    # The largest town in the middle half of each side, or failing that anywhere in the box.
    across = abs((towns.lon - lon + 180) % 360 - 180) / (east - west)
    off_centre = np.maximum(across, abs(towns.lat - lat) / (north - south))
    for share in (0.25, 0.5):
        if (off_centre <= share).any():
            return f"the area around {_town(int(np.argmax(off_centre <= share)))}"
    place = place_name(lon, lat)
    return f"the area {place}" if place[0].isdigit() else f"the area around {place}"


def _from_towns(lon: float, lat: float) -> tuple[Floats, Floats]:
    """Return the point's bearing in degrees and its distance in km from each town, largest town first."""
    towns = cities()
    point = np.full(len(towns), float(lon)), np.full(len(towns), float(lat))
    bearings, _, metres = WGS84.inv(towns.lon.to_numpy(), towns.lat.to_numpy(), *point)
    return bearings, metres / 1000


def _town(index: int) -> str:
    town = cities().iloc[index]
    return ", ".join(filter(None, dict.fromkeys([town["name"], country_name(town.country)])))
