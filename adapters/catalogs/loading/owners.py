"""Whose catalog a file is, so that two agencies' magnitudes are never joined without a word."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from evoquake.csep_config.agencies import agencies, load_agency
from evoquake.model.errors import notice


def owners_of(record: Mapping[str, Any]) -> list[str]:
    """Return the agencies known to be behind a manifest's ``catalog``: by download, rows, format or name."""
    if "download" in record:
        return [name] if (name := record["download"].get("agency")) else []
    contents = (content for file in record.get("files", ()) for content in file.get("contents", ()))
    return list(dict.fromkeys(filter(None, map(_owner, contents))))


def agency_of(record: Mapping[str, Any]) -> str | None:
    """Return the one agency from which more of a recorded catalog can be downloaded, if there is one."""
    owners = owners_of(record)
    if len(owners) != 1 or (owners[0] in agencies() and not agencies()[owners[0]].is_downloadable):
        return None
    return owners[0]


def titles(owners: Sequence[str]) -> str:
    """Name some agencies in a sentence."""
    return " and ".join((agencies().get(name) or load_agency(name)).title for name in owners)


def tell_if_joined(record: Mapping[str, Any]) -> None:
    """Give notice of a catalog whose files come from several agencies."""
    if len(owners := owners_of(record)) > 1:
        notice(
            f"The files join the catalogs of {titles(owners)}, whose magnitudes are on different scales and "
            "were not converted. Rates may jump where one takes over: name one agency's files if you can."
        )


def tell_if_changed(earlier: Mapping[str, Any], record: Mapping[str, Any]) -> None:
    """Give notice if stored forecasts were made from another agency's catalog than the one now read."""
    if (before := owners_of(earlier)) and (now := owners_of(record)) and set(before) != set(now):
        notice(
            f"The stored forecasts were made from the catalog of {titles(before)}, and this one is from "
            f"{titles(now)}. Their magnitudes are on different scales, and were not converted."
        )


def _owner(content: Mapping[str, Any]) -> str | None:
    listed, words = agencies().values(), set(re.findall("[a-z]+", content.get("name", "").lower()))
    by_format = [each.name for each in listed if content.get("format") in each.formats]
    by_name = [each.name for each in listed if words & {each.name, *each.aliases}]
    return content.get("agency") or next(iter(by_format or by_name), None)
