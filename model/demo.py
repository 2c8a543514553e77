"""The demo catalog: simulated, from a fixed seed, with source zones drawn from Japan's general geography.

No event in it is real, and nothing in it was fitted to a real catalog.
"""

from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.times import YEAR_MS, to_ms
from evoquake.model.models.etas.simulate import cascade, moved
from evoquake.model.models.etas.triggering import TriggeringLaw

DEMO_START = datetime(1985, 1, 1, tzinfo=UTC)  # invented
DEMO_END = datetime(2026, 1, 1, tzinfo=UTC)  # invented
_SEED = 1985  # numerical
# Sequences are already running on the first day.
_WARM_UP_YEARS = 10  # years; chosen by hand
# Half a step below 3.0, so that rounding fills the lowest bin.
# Units as in TriggeringLaw; invented.
_LAW = TriggeringLaw(
    min_mag=2.95, productivity=0.17, alpha=1.55, c_days=0.01, p=1.12, d_km=1.2, gamma=0.6, q=1.8,
    b_value=0.92, max_mag=8.2,
)  # fmt: skip
# Background events gather in Gaussian patches of this deviation, which hold this share of them.
_PATCH_KM = 5.0  # km; invented
_PATCH_SHARE = 0.6  # a share; invented
_EVENTS_A_YEAR_IN_A_PATCH = 2.0  # events a year; invented


class _Zone(NamedTuple):
    """A belt between two (lon, lat) points, with its background events a year."""

    name: str
    first: tuple[float, float]
    last: tuple[float, float]
    width_km: float
    depth_km: tuple[float, float]
    rate_per_year: float


# Degrees, km and events a year; invented.
_ZONES = (
    _Zone("Kuril Trench", (143.5, 41.8), (147.5, 43.4), 40, (20, 80), 130),
    _Zone("Off Urakawa", (142.0, 41.4), (143.0, 42.3), 20, (40, 85), 70),
    _Zone("Japan Trench, shallow", (142.6, 36.5), (143.5, 40.8), 35, (5, 35), 135),
    _Zone("Japan Trench, off Sanriku", (141.9, 38.2), (142.4, 41.0), 18, (30, 65), 125),
    _Zone("Japan Trench, off Fukushima", (141.2, 36.6), (141.9, 38.2), 18, (30, 70), 90),
    _Zone("Off Ibaraki and Boso", (141.0, 34.6), (141.4, 36.5), 25, (15, 55), 70),
    _Zone("South-west Ibaraki nest", (139.85, 36.15), (140.1, 36.05), 5, (40, 70), 34),
    _Zone("North-west Chiba nest", (140.1, 35.55), (140.15, 35.8), 5, (60, 80), 24),
    _Zone("Choshi nest", (140.5, 35.4), (140.9, 35.8), 8, (25, 55), 22),
    _Zone("Hitachi nest", (140.6, 36.4), (140.9, 36.55), 7, (45, 60), 20),
    _Zone("Slabs under Kanto", (139.4, 35.3), (140.4, 36.3), 40, (20, 110), 30),
    _Zone("Tanzawa", (138.95, 35.5), (139.15, 35.45), 5, (12, 28), 6),
    _Zone("Izu Islands", (139.2, 35.0), (139.3, 33.9), 10, (2, 18), 45),
    _Zone("Izu-Bonin Trench", (141.3, 34.2), (142.0, 30.0), 45, (15, 105), 90),
    _Zone("Ou backbone range", (139.5, 36.7), (141.0, 39.3), 14, (3, 15), 26),
    _Zone("Northern Tohoku", (140.6, 39.2), (140.7, 41.6), 28, (3, 18), 14),
    _Zone("Japan Sea margin", (138.6, 37.6), (139.5, 44.0), 25, (5, 30), 36),
    _Zone("Inland Hokkaido", (141.5, 43.2), (144.5, 43.6), 50, (3, 30), 18),
    _Zone("Niigata-Kobe belt, east", (136.4, 35.7), (139.0, 37.5), 22, (2, 16), 40),
    _Zone("Niigata-Kobe belt, west", (134.9, 34.5), (136.2, 35.6), 14, (5, 18), 11),
    _Zone("Wakayama swarm", (135.15, 34.05), (135.3, 34.25), 7, (3, 11), 8),
    _Zone("San'in belt", (132.0, 34.8), (135.0, 35.6), 15, (4, 16), 14),
    _Zone("Nankai Trough", (132.8, 32.8), (138.2, 34.6), 40, (15, 45), 42),
    _Zone("Hyuga-nada and Bungo", (131.6, 31.0), (132.4, 33.8), 22, (15, 60), 60),
    _Zone("Central Kyushu", (130.1, 32.3), (131.4, 33.3), 18, (3, 16), 28),
    _Zone("Northern Ryukyu Trench", (129.2, 28.8), (131.4, 31.0), 40, (10, 105), 80),
    _Zone("Scattered, south-west", (130.0, 32.0), (139.0, 36.0), 150, (3, 40), 30),
    _Zone("Scattered, north-east", (139.5, 34.0), (143.5, 44.0), 150, (3, 60), 35),
)


@cache
def demo_events() -> Events:
    """Return the simulated catalog: M ≥ 3.0 in steps of 0.1, from 1985 to the end of 2025.

    Values are rounded, so they are the same on any processor. The arrays are shared, and so read-only.
    """
    rng = np.random.default_rng(_SEED)
    start_ms, end_ms = to_ms(DEMO_START), to_ms(DEMO_END)
    zones = [_background(zone, start_ms - _WARM_UP_YEARS * YEAR_MS, end_ms, rng) for zone in _ZONES]
    made = cascade(joined(zones), _LAW, end_ms, rng)[0].between(start_ms, end_ms)
    made = made[(made.lon > 122) & (made.lon < 154) & (made.lat > 22) & (made.lat < 48)]
    values = made.lon.round(4), made.lat.round(4), made.depth_km.round(2), made.magnitude.round(1)
    events = Events(made.time_ms, *values)[np.lexsort((*values, made.time_ms))]
    for column in vars(events).values():
        column.flags.writeable = False
    return events


def _background(zone: _Zone, start_ms: int, end_ms: int, rng: np.random.Generator) -> Events:
    """Draw a zone's independent events. Many fall in small lasting patches, as real ones do."""
    count = rng.poisson(zone.rate_per_year * (end_ms - start_ms) / YEAR_MS)
    lon, lat = np.add(zone.first, rng.random((count, 1)) * np.subtract(zone.last, zone.first)).T
    lon, lat = moved(lon, lat, *rng.normal(0.0, zone.width_km, (2, count)))
    depth_km = rng.uniform(*zone.depth_km, count)
    # The first few events mark the patches; squaring makes some patches much busier than others.
    patch = (rng.random(count) ** 2 * zone.rate_per_year / _EVENTS_A_YEAR_IN_A_PATCH).astype(np.int64)
    patch_lon, patch_lat = moved(lon[patch], lat[patch], *rng.normal(0.0, _PATCH_KM, (2, count)))
    in_patch = rng.random(count) < _PATCH_SHARE
    return Events(
        rng.integers(start_ms, end_ms, count),
        np.where(in_patch, patch_lon, lon),
        np.where(in_patch, patch_lat, lat),
        depth_km,
        _LAW.magnitude(rng.random(count)),
    )
