import gzip
import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from catalogs.writers import QUAKES, WRITERS, Quake, quakes_of, same_bits, zipped
from hypothesis import given, settings
from hypothesis import strategies as st

from evoquake.adapters.catalogs.formats import catalog_formats, csep_csv
from evoquake.adapters.catalogs.loading.archives import Unpacker
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.catalogs.reading import read_bytes
from evoquake.model.errors import InputError

quakes = st.builds(
    Quake,
    st.integers(0, 10**12 * 3).map(lambda n: datetime(1100, 1, 1) + timedelta(milliseconds=10 * n)),
    st.integers(-179 * 6000, 180 * 6000).map(lambda n: round(n / 6000, 6)),
    st.integers(-89 * 6000, 89 * 6000).map(lambda n: round(n / 6000, 6)),
    st.integers(0, 70_000).map(lambda n: n / 100),
    st.integers(-39, 95).map(lambda n: n / 10),
)
SPLICES = [b"", b"\n", b'"', b",", b";", b" ", b"-", b"#", b"\0", b"\xff", b"e99", b"9" * 30, b"nan", b"\r"]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(SPLICES) | st.binary(max_size=4)),
    max_size=4,
)


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind not in ("jma-intensity", "quakeml")])
@settings(max_examples=15)
@given(st.lists(quakes, min_size=1, max_size=5))
def test_round_trip(kind, some):
    assert quakes_of(read_bytes("a", WRITERS[kind](some).encode(), CatalogOptions(kind)).events) == some


@given(st.lists(st.tuples(quakes, st.floats(-80, 80), st.text(max_size=5)), min_size=1, max_size=4))
def test_our_csv_loses_nothing(rows):
    some = [quake._replace(lat=lat) for quake, lat, _ in rows]
    first = read_bytes("a", WRITERS["csep-json"](some).encode(), CatalogOptions())
    ids = np.array([name.encode() for *_, name in rows], dtype="S")
    csep_csv.write(text := io.StringIO(), first.events, ids)
    assert same_bits(read_bytes("b", text.getvalue().encode(), CatalogOptions()).events, first.events)


def mangle(raw, changes):
    for place, length, splice in changes:
        at = int(place * len(raw))
        raw = raw[:at] + splice + raw[at + length :]
    return raw


@pytest.mark.parametrize("kind", [*WRITERS, "zip", "gzip"])
@settings(max_examples=25)
@given(edits, st.none() | st.sampled_from(list(catalog_formats())), st.booleans())
def test_mangled_input_gives_sane_events_or_our_error(kind, changes, forced, skip):
    text = WRITERS.get(kind, WRITERS["jma"])(QUAKES).encode()
    raw = mangle({"zip": zipped({"a": text}), "gzip": gzip.compress(text, mtime=0)}.get(kind, text), changes)
    try:
        parts = [
            read_bytes(*file, CatalogOptions(forced, skip_bad_rows=skip)) for file in Unpacker("a", raw, [])
        ]
    except InputError as error:
        assert str(error).startswith("a")
        return
    for part in parts:
        assert len(part.events) == part.counts["kept"]
        assert (np.abs(part.events.lat) <= 90).all()
        assert (np.abs(part.events.lon) <= 180).all()
        assert (np.abs(part.events.magnitude) <= 10).all()
