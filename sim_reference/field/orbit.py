"""The Earth's field along an orbit, in inertial axes: z to the north pole, x to the equinox.

These are the axes of SGP4 (true equator, mean equinox). UT1 is taken as UTC and polar motion is
left out. The field's secular change, about 0.3 nT a day, is frozen at the start.
"""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.propagation import gstime

from sim_reference.field import omm
from sim_reference.field.igrf import earth_field
from sim_reference.field.settings import Orbit, within_igrf
from sim_reference.field.tle import element_sets, is_omm
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats

_EARTH_RADIUS_M = 6_378_137.0
_EARTH_GM = 3.986004418e14
_EARTH_SPIN_RAD_S = 7.2921158553e-5
_DAY = timedelta(days=1)
_J2000, _J2000_DAY = datetime(2000, 1, 1, 12, tzinfo=UTC), 2_451_545.0


def circular_field(orbit: Orbit, times_s: Floats) -> Floats:
    return _inertial_field(circular_positions(orbit, times_s), orbit.epoch, times_s)


def circular_positions(orbit: Orbit, times_s: Floats) -> Floats:
    """Two-body motion, in metres: the plane does not precess."""
    radius = _EARTH_RADIUS_M + orbit.altitude_km * 1e3
    node, tilt = math.radians(orbit.raan_deg), math.radians(orbit.inclination_deg)
    along = (
        math.radians(orbit.argument_of_latitude_deg) + math.sqrt(_EARTH_GM / radius**3) * times_s
    )
    across = np.sin(along)
    in_plane = np.column_stack((np.cos(along), across * math.cos(tilt), across * math.sin(tilt)))
    return radius * _about_z(in_plane, math.cos(node), math.sin(node))


def tle_field(text: str, start: datetime | None, times_s: Floats) -> Floats:
    """From the TLE or OMM nearest to `start`; with none, from the epoch of the newest."""
    if is_omm(text):
        sets = omm.satellites(text)
    else:
        sets = [Satrec.twoline2rv(*lines) for lines in element_sets(text)]
    if start is None:
        try:
            start = within_igrf(max(map(_epoch, sets)))
        except ValueError as error:
            raise InputError(f"has an epoch that {error}") from None
    satellite = min(sets, key=lambda elements: abs(_epoch(elements) - start))
    days = (start - _J2000) / _DAY + times_s / _DAY.total_seconds()
    errors, position_km, _ = satellite.sgp4_array(np.full_like(days, _J2000_DAY), days)
    if (failed := np.flatnonzero(errors | ~np.isfinite(position_km).all(axis=1))).size:
        moment = start + timedelta(seconds=times_s[failed[0]])
        cause = SGP4_ERRORS.get(errors[failed[0]], "its elements describe no orbit")
        raise InputError(f"cannot be propagated to {moment:%Y-%m-%d %H:%M}: {cause}")
    return _inertial_field(position_km * 1e3, start, times_s)


def _epoch(satellite: Satrec) -> datetime:
    return _J2000 + (satellite.jdsatepoch - _J2000_DAY + satellite.jdsatepochF) * _DAY


def _inertial_field(position_m: Floats, start: datetime, times_s: Floats) -> Floats:
    days = (start - _J2000) / _DAY
    sidereal = gstime(_J2000_DAY + days) + _EARTH_SPIN_RAD_S * times_s
    cosine, sine = np.cos(sidereal), np.sin(sidereal)
    field = earth_field(_about_z(position_m, cosine, -sine), 2000 + days / 365.25)
    return _about_z(field, cosine, sine)


def _about_z(vectors: Floats, cosine: Floats | float, sine: Floats | float) -> Floats:
    x, y, z = vectors.T
    return np.column_stack((cosine * x - sine * y, sine * x + cosine * y, z))
