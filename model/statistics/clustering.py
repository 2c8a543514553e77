"""The cluster process from which a forecast's count, its chances and its simulated catalogs all follow.

A forecast's rates are the mean of this process, whatever its parameters:

1. The rates have a steady part, and a part from sequences that are already running. Each part is multiplied
   by its own unknown factor G, which is inverse Gaussian with mean 1 and variance v.
2. Given those factors, families of events start independently of each other. A family of type j has a
   geometric number of targets with mean νⱼ, and such families hold the share wⱼ of all events. Each tenfold
   size takes the same share of the events that larger families leave, as follows from Gutenberg and Richter's
   law if aftershocks grow as 10^M, up to a corner. So the chance of a great sequence comes from that law, and
   not from whether the region has had one. The events that are left come alone.
3. A family keeps to one square tile, whose side grows as its rupture does. Within the tile, each of its
   events takes a cell and a magnitude in proportion to the rates.

If each event is kept with chance u, the chance that none is left is

    exp Σ (1 − √(1 + 2 v Λ h)) / v,  with h = Σ wⱼ u / (1 + νⱼ u),

summed over the two parts, each of mean Λ. With z = 1 − u that is the count's generating function.
"""

from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.times import YEAR_DAYS
from evoquake.model.errors import InputError

# The format of `Clustering.record`. It also fixes the next three constants and the tilings.
CLUSTERING_FORMAT = 1
_TYPES_A_DECADE = 2  # types of family for each tenfold size; numerical
# Families smaller than this hardly ever hold two targets, and those beyond the corner are as rare.
_DECADES_BELOW_ONE, _DECADES_ABOVE_CORNER = 1.5, 1.5  # decades of size; numerical
# The side of the smallest tile, which errors of location alone would fill.
_LEAST_KM = 5.0  # km; chosen by hand
# What a family adds to it if it has one M 5 on average.
_RUPTURE_KM = 10.0  # km; physical: about three rupture lengths of an M 5 (Wells and Coppersmith 1994)


class ClusterConstants(NamedTuple):
    """What all regions share. ``python -m studies.clustering fit`` fits them to the years before 2005.

    A ``…_slope`` is the power of the window's length in years by which the constant before it is multiplied.
    """

    # The share of events that families of each tenfold size hold.
    log_family_share: float = -1.896
    family_share_slope: float = 0.042
    # A family at the corner has one event of this magnitude or more, on average.
    corner_mag: float = 6.387
    corner_slope: float = 0.227
    # The variance of the steady part's factor, in a model that follows sequences.
    log_dispersion: float = -1.56
    dispersion_slope: float = 0.044
    # A static model's rate is as wrong for a day as for a year, and the sequences of which it knows nothing
    # are among its families.
    log_static_dispersion: float = -0.63
    static_family_share_slope: float = -0.049
    # Added to either, divided by one more than the number of events that the rate was learned from.
    log_rate_error: float = 0.153
    # A running sequence's variance is a floor plus a multiple of the posterior variance of its ln(count).
    log_sequence_dispersion: float = -1.52
    log_posterior_weight: float = -0.943
    # Its mean, over the count that its law gives. The excess is that of larger shocks still to come.
    log_sequence_mean: float = 0.298


FITTED = ClusterConstants()


@dataclass(frozen=True)
class Clustering:
    """The parameters of one forecast's cluster process.

    Attributes
    ----------
    family_share : float
        The share of the remaining events that families of each tenfold size hold, below the corner.
    corner_size : float
        The mean number of targets in a family, beyond which families grow rare.
    least_km, rupture_km : float
        A family of ν targets keeps to a tile whose side is ``least_km`` + ``rupture_km`` √ν.
    dispersion, running_dispersion : float
        The variances of the two factors.
    running_share : float
        The running sequences' share of the rates.
    running_times : tuple of float
        The shares of the window by which equal parts of those events have come, from 0 to 1.
    """

    family_share: float
    corner_size: float
    least_km: float
    rupture_km: float
    dispersion: float
    running_share: float = 0.0
    running_dispersion: float = 0.0
    running_times: tuple[float, ...] = (0.0, 1.0)

    @classmethod
    def of_window(
        cls,
        days: float,
        min_mag: float,
        learned_from: float,
        *,
        is_static: bool,
        constants: ClusterConstants = FITTED,
    ) -> "Clustering":
        """Return the process of a window with no running sequence, whose rate rests on so many events.

        A static model does not know whether a sequence is running, so its rate is the less sure.
        """
        log_years = np.log(days / YEAR_DAYS)
        log_dispersion = constants.log_dispersion + constants.dispersion_slope * log_years
        share_slope = constants.family_share_slope
        if is_static:
            log_dispersion, share_slope = constants.log_static_dispersion, constants.static_family_share_slope
        return cls(
            float(np.exp(constants.log_family_share + share_slope * log_years)),
            float(10 ** (constants.corner_mag - min_mag) * np.exp(constants.corner_slope * log_years)),
            _LEAST_KM,
            _RUPTURE_KM * 10 ** ((min_mag - 5) / 2),
            float(np.exp(log_dispersion) + np.exp(constants.log_rate_error) / (1 + learned_from)),
        )

    @cached_property
    def sizes(self) -> Floats:
        """ν of each type of family. The first is 0, for the events that come alone."""
        decades = np.array([-_DECADES_BELOW_ONE, np.log10(self.corner_size) + _DECADES_ABOVE_CORNER])
        first, last = np.floor(_TYPES_A_DECADE * decades)
        return np.append(0.0, 10 ** (np.arange(first, last + 1) / _TYPES_A_DECADE))

    @cached_property
    def shares(self) -> Floats:
        """w of each type. They add up to 1."""
        taken = self.family_share / _TYPES_A_DECADE / (1 + (self.sizes[:0:-1] / self.corner_size) ** 2)
        return -np.diff(np.exp(-np.cumsum(taken)), prepend=1.0, append=0.0)[::-1]

    @property
    def widths_km(self) -> Floats:
        """The side of each type's tiles."""
        return self.least_km + self.rupture_km * np.sqrt(self.sizes)

    @property
    def parts(self) -> tuple[tuple[float, float], ...]:
        """The steady and the running part's share of the rates, each with the variance of its factor."""
        return (1 - self.running_share, self.dispersion), (self.running_share, self.running_dispersion)

    def variance(self, mean: float) -> float:
        """Return the variance of a count of this mean. Most of it comes from the rarest families."""
        of_factors = sum(share**2 * dispersion for share, dispersion in self.parts)
        return float(mean * (1 + 2 * self.shares @ self.sizes) + of_factors * mean**2)

    def families(self, kept: Any) -> Any:
        """Return h: the families that are left for each event of the mean, if events are kept by a chance."""
        return sum(
            share * kept / (1 + size * kept) for share, size in zip(self.shares, self.sizes, strict=True)
        )

    def log_none(self, families: Any) -> Any:
        """Return ln(the chance of no family), given their mean number."""
        return sum(
            -2 * share * families / (1 + np.sqrt(1 + 2 * v * share * families)) for share, v in self.parts
        )

    def record(self) -> dict[str, Any]:
        """Return the parameters as JSON values, for a file."""
        return {"format": CLUSTERING_FORMAT, **asdict(self), "running_times": list(self.running_times)}

    @classmethod
    def from_record(cls, record: Any) -> "Clustering":
        """Read what `record` gave, refusing any other format and any impossible value."""
        try:
            if record["format"] != CLUSTERING_FORMAT:
                raise InputError(f"Its count has format {record['format']!r}. Upgrade evoquake.")
            numbers = {each.name: float(record[each.name]) for each in fields(cls)[:-1]}
            read = cls(**numbers, running_times=tuple(map(float, record["running_times"])))
            times = read.running_times
            is_sound = all(0 <= number < 1e12 for number in numbers.values()) and read.running_share <= 1
            is_sound &= min(read.corner_size, read.least_km) > 0 and (times[0], times[-1]) == (0, 1)
            if is_sound and (np.diff(times) >= 0).all():
                return read
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError):
            pass
        raise InputError("The distribution of its count is damaged. Restore the file from a copy.")
