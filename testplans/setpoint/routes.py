"""Where the triplet sends a vehicle, in the names that a test has for its places."""

import itertools
import math

import numpy as np

from px4hil import Place

from .checks import ANSWER_S, OWN_PLACE_TOLERANCE_M


def home_of(mavlink):
    home = mavlink.request("HOME_POSITION")
    return Place(home.latitude / 1e7, home.longitude / 1e7, home.altitude / 1e3)


def name_of(places, lat_deg, lon_deg):
    distances_m = {name: place.distance_m(lat_deg, lon_deg) for name, place in places.items()}
    nearest = min(distances_m, key=distances_m.get)
    return nearest if distances_m[nearest] < OWN_PLACE_TOLERANCE_M else "elsewhere"


def route(triplet, since, places):
    """The places that have been current after a sample, in order."""
    rows = triplet.history()
    later = (rows["timestamp"] > since.timestamp) & (rows["current.valid"] != 0)
    coordinates = zip(rows["current.lat"][later].tolist(), rows["current.lon"][later].tolist(), strict=True)
    return [name for name, _ in itertools.groupby(name_of(places, *each) for each in coordinates)]


def wait_until_near(triplet, place, within_s=ANSWER_S, **values):
    """For a place that the firmware has its own idea of, such as home."""

    def near(rows):
        distances_m = map(place.distance_m, rows["current.lat"].tolist(), rows["current.lon"].tolist())
        return np.array(list(distances_m)) < OWN_PLACE_TOLERANCE_M

    what = f"a place near {place.lat_deg:.6f}, {place.lon_deg:.6f}"
    return triplet.wait_for(near, what, current__valid=True, within_s=within_s, **values)


def settled(triplet, vehicle, for_s=0.4):
    """The triplet once the navigator has had time to answer, which it may do in several steps or not at all."""
    vehicle.wait(for_s)
    return triplet.latest()


def altitude_only(alt_m):
    return Place(math.nan, math.nan, alt_m)
