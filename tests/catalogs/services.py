"""FDSN event services with the quirks that their documentation and other clients describe."""

import random
from datetime import datetime

from catalogs import writers

COLUMNS = (
    "EventID Time Latitude Longitude Depth/km Author Catalog Contributor ContributorID MagType Magnitude"
)
COLUMNS = [*COLUMNS.split(), "MagAuthor", "EventLocationName", "EventType"]


class Standard:
    """A service that includes its limits, and stops at ``cap`` events without saying so."""

    heading, authors, ending = "#" + "|".join(COLUMNS), "||", "\n"

    def __init__(self, quakes, cap=10_000):
        self.quakes, self.cap, self.kinds = {f"{n}": quake for n, quake in enumerate(quakes)}, cap, {}

    def __call__(self, asked):
        if problem := self.refusal(asked):
            return 400, problem.encode()
        found = [key for key, quake in self.quakes.items() if self.matches(key, quake, asked)]
        return self.answer(found, asked) if found else (204, b"")

    def refusal(self, asked):
        west, east = float(asked.get("minlongitude", -180)), float(asked.get("maxlongitude", 180))
        return None if -180 <= west <= east <= 180 else "Bad longitudes"

    def matches(self, key, quake, asked):
        if "eventid" in asked:
            return key == asked["eventid"]
        start, end = (datetime.fromisoformat(asked[name]) for name in ("starttime", "endtime"))
        west, east = float(asked.get("minlongitude", -180)), float(asked.get("maxlongitude", 180))
        return (
            start <= quake.time <= end
            and (west <= quake.lon <= east if west <= east else not east < quake.lon < west)
            and float(asked["minlatitude"]) <= quake.lat <= float(asked["maxlatitude"])
            and self.is_large_enough(quake.mag, float(asked["minmagnitude"]))
        )

    def is_large_enough(self, magnitude, smallest):
        return magnitude >= smallest

    def answer(self, found, asked):
        return 200, self.text(found[::-1][: min(self.cap, int(asked.get("limit", self.cap)))])

    def text(self, keys):
        rows = (
            f"{key}|{q.iso}|{q.lat}|{q.lon}|{q.depth}|{self.authors}||ML|{q.mag}||Città, north|"
            + self.kinds.get(key, "earthquake")
            for key in keys
            for q in [self.quakes[key]]
        )
        return ("\n".join([self.heading, *rows]) + self.ending).encode()


class Ingv(Standard):
    heading, authors = Standard.heading.replace("/km", "/Km"), "SURVEY-INGV||"

    def refusal(self, asked):
        has_fraction = any("." in asked.get(name, "") for name in ("starttime", "endtime"))
        return "Whole seconds only" if has_fraction else super().refusal(asked)


class GeoNet(Standard):
    heading, authors = "#" + " | ".join(COLUMNS), "GNS|GNS|GNS"

    def refusal(self, asked):
        edges = [float(asked.get(name, 0)) for name in ("minlongitude", "maxlongitude")]
        return "Not supported" if {"limit", "offset"} & asked.keys() or max(map(abs, edges)) > 180 else None

    def is_large_enough(self, magnitude, smallest):
        return magnitude > smallest

    def answer(self, found, asked):
        if len(found) > self.cap:
            return 413, b"result too large"
        return 200, self.text(random.sample(found, len(found)))


class ComCat(Standard):
    def refusal(self, asked):
        return None if asked["format"] == "csv" else "Ask for csv"

    def text(self, keys):
        return writers.comcat([self.quakes[key] for key in keys]).encode()
