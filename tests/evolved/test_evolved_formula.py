"""evolved's map, computed from its printed formula in plain NumPy, with none of the model's code."""

import math
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import evoquake
from evoquake.model.models.evolved.breeding import trait_space
from evoquake.model.models.evolved.genome import EVENT_EQUATIONS, Genome, Term
from evoquake.model.models.evolved.traits import TRAITS

WEST, SOUTH, STEP, CELLS, M0, Y = 140.0, 35.0, 0.1, 8, 3.95, 365.25
BOX = f"{WEST},{WEST + STEP * CELLS},{SOUTH},{SOUTH + STEP * CELLS},{STEP}"
START, KM = pd.Timestamp("2010-01-01"), 6371 * np.pi / 180
LON0, LAT0 = WEST + STEP * CELLS / 2, SOUTH + STEP * CELLS / 2
COLUMN, ROW = np.divmod(np.arange(CELLS**2), CELLS)
AREA = 6371 * KM * STEP * np.diff(np.sin(np.radians(SOUTH + STEP * np.arange(CELLS + 1))))[ROW]
erf = np.vectorize(math.erf)


def simulated_events():
    """Age in days, place, depth and magnitude: scattered events, a line of them, and an M 6.4's sequence."""
    rng = np.random.default_rng(0)
    t = np.concatenate([np.linspace(3000, 9, 70), 20.5 - np.append(0, np.geomspace(0.01, 20, 19))])
    t[1:70] += rng.uniform(-5, 5, 69)
    along = rng.uniform(0, 0.6, 30)
    east = np.concatenate([rng.uniform(-0.2, 1, 40), 0.1 + along, rng.normal(0.55, 0.04, 20)])
    north = np.concatenate([rng.uniform(-0.2, 1, 40), 0.7 - along / 2, rng.normal(0.2, 0.02, 20)])
    places = np.append(rng.permutation(70), np.arange(70, 90))
    magnitude = np.round(3.45 + rng.exponential(0.5, 90), 1)
    magnitude[70] = 6.4
    columns = t, WEST + east[places], SOUTH + north[places], rng.uniform(2, 60, 90), magnitude
    return np.round(columns, 4)[:, np.argsort(-t)]


t, lon, lat, depth, M = simulated_events()
place = KM * ((lon - LON0) * np.cos(np.radians(lat)) + 1j * (lat - LAT0))


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    path = tmp_path_factory.mktemp("formula") / "simulated.csv"
    times = (START - pd.to_timedelta(t, "D")).round("ms").strftime("%Y-%m-%dT%H:%M:%S.%f")
    table = pd.DataFrame({"time": times, "longitude": lon, "latitude": lat, "depth": depth, "mag": M})
    table.to_csv(path, index=False)
    return evoquake.read_catalog(path)


def exact_kernel(lon, lat, d):
    """K(d) averaged over each cell, a row a kernel. Its integral over a rectangle is a solid angle."""
    total = 0
    for i, j in np.ndindex(2, 2):
        x = ((WEST + STEP * (COLUMN + i))[:, None] - lon) * KM * np.cos(np.radians(lat)) / d
        y = ((SOUTH + STEP * (ROW + j))[:, None] - lat) * KM / d
        total += (-1) ** (i + j) * np.arctan(x * y / np.sqrt(1 + x**2 + y**2)) / (2 * np.pi)
    return total.T / AREA


@cache
def gaussian_shares(positions, cell_km, sigma):
    pixel = 2.0 ** max(np.floor(np.log2(sigma / 1.4 / (STEP * KM))), -2)
    away = np.abs(
        (np.floor(np.array(positions)[:, None] / pixel + 1e-6) + 0.5) * pixel - np.arange(CELLS) - 0.5
    )
    near, far = (erf((away + side) * cell_km / sigma / 2**0.5) for side in (-0.5, 0.5))
    return (far - near) / 2 * (away - 0.5 <= 4 * sigma / cell_km)


def pyramid_kernel(lon, lat, d):
    """The same, by the approximation that the manual describes."""
    sigmas, total = 2.0 ** np.arange(9), 0
    below = 1 - erf(d * np.ones(lon.size) / (2 * sigmas[:-1, None]))
    for sigma, share in zip(sigmas, np.diff(below, axis=0, prepend=0, append=1), strict=True):
        x = gaussian_shares(tuple((lon - WEST) / STEP), STEP * KM * np.cos(np.radians(LAT0)), sigma)
        y = gaussian_shares(tuple((lat - SOUTH) / STEP), STEP * KM, sigma)
        total += share[:, None] * x[:, COLUMN] * y[:, ROW]
    return total / AREA


def square(side, shift):
    return np.floor(place.real / side + shift) + 1j * np.floor(place.imag / side + shift)


def n(side, before, after, weight=1.0):
    later = t[:, None] - t
    shared = np.mean([square(side, s) == square(side, s)[:, None] for s in (0, 1 / 3, 2 / 3)], axis=0)
    return (shared * ((later >= -before) & (later <= after) & (later != 0)) * weight).sum(axis=1)


u = 1 / (1 + n(25, 10, 10))
w = u / np.sqrt(1 + 2 * t / Y)


def omori(T):
    nu = (u @ np.exp(-t / (5 * Y)) + 0.5) / (5 * Y * (1 - np.exp(-t.max() / (5 * Y))))
    return np.log(1 + T / (t + 0.02)) / (nu * T)


def definitions(T, K):
    """Return the forms of a trait's definition, where # is a number, with what each is of and its value."""
    member = np.unique(square(2, 0.5))[:, None] == square(2, 0.5)
    site, ones = member.argmax(axis=0), np.ones(t.size)
    centroid = member @ place / member.sum(axis=1)
    neighbours = np.argsort(np.abs(centroid - centroid[:, None]))[site, :12]
    r, share = np.abs(centroid[neighbours] - centroid[site, None]), np.sqrt(member @ u)[neighbours]

    def around(v):
        return np.average((member @ (u * v) / (member @ u))[neighbours], axis=1, weights=share)

    def site_mean(v):
        return (member @ v / member.sum(axis=1))[site]

    def R(k, v):
        h = np.cumsum((member @ v)[neighbours], axis=1) - site_mean(v)[:, None]
        first = np.arange(t.size), np.where(h[:, -1] >= k, (h >= k).argmax(axis=1), -1)
        return np.sqrt((r[first] ** 2 + 4 / np.pi) * k / (h[first] + 0.001))

    def lineation(width, step, k):
        def G(a):
            rho = np.minimum(R(k, u), 50) + 4
            east, north = step * rho * [a.real / np.cos(np.radians(site_mean(lat))), a.imag] / KM
            return sum(
                w @ K(site_mean(lon) + s * east, site_mean(lat) + s * north, width * rho) for s in (1, -1)
            )

        delta = centroid[neighbours] - around(centroid[site])[:, None]
        a = np.sqrt((share * delta**2).sum(axis=1) / (share * np.abs(delta) ** 2).sum(axis=1))
        return np.log(G(a) / G(1j * a))

    def S(v, d):
        return v @ K(lon, lat, d)

    def Q(v, d):
        return np.log(0.1 + 0.9 * (S(w, d) @ AREA * S(v, d) / S(w, d) + 1) / (S(v, d) @ AREA + 1))

    def sized(low=-9, high=9):
        return (low <= M - M0) & (high > M - M0)

    def anomaly(v):
        return around(v) - np.average(v, weights=u)

    z, m = np.log((depth + 10) / 30), M - 0.4 - np.quantile(M, 0.2)
    of_events = {
        "ln((t + #) / 5y)": lambda c: np.log((t + c) / (5 * Y)),
        "¼ ln((t + #) (t + # + T) / 100²)": lambda c, d: np.log((t + c) * (t + d + T) / 100**2) / 4,
        "m": lambda: m,
        "min(max(M − M₀, #), #)": lambda low, high: np.clip(M - M0, low, high),
        "2 ln((depth + #) / (20 + #))": lambda c, d: 2 * np.log((depth + c) / (20 + d)),
        "ln(1 + n(#, #, #))": lambda s, a, b: np.log(1 + n(s, a, b)),
        "ln(1 + n(#, #, #)), of events with # ≤ M − M₀ < #":
            lambda s, a, b, *sizes: np.log(1 + n(s, a, b, sized(*sizes))),
        "ln(1 + n(#, #, 0)), each event counting 10^(M − M₀ − 1.5)":
            lambda s, a: np.log(1 + n(s, a, 0, 10 ** (M - M0 - 1.5))),
    }  # fmt: skip
    of_sites = {
        "ln((R(#, 1) + 1) / #)": lambda k, km: np.log((R(k, ones) + 1) / km),
        "ln((R(#, u) + 1) / #)": lambda k, km: np.log((R(k, u) + 1) / km),
        "2⟨z⟩": lambda: 2 * around(z),
        "ln((√(⟨z²⟩ − ⟨z⟩²) + 0.05) / 0.3)": lambda: np.log(
            (np.sqrt(around(z**2) - around(z) ** 2) + 0.05) / 0.3
        ),
        "⟨ln(t + #)⟩ − [ln(t + #)]": lambda c, _: anomaly(np.log(t + c)),
        "[ln u] − ⟨ln u⟩": lambda: -anomaly(np.log(u)),
    }
    of_cells = {
        "⅓ ln(T/y)": lambda: np.log(T / Y) / 3,
        "ln(G(a) / G(ia)), where G(a) sums w K(#ρ) from each event's site moved by ±#ρa, "
        "ρ = min(R(#, u), 50) + 4, a = √(⟨δ²⟩ / ⟨|δ|²⟩), and δ is a site's east + i north, less its ⟨ ⟩":
            lineation,
        "½ ln(S(w) / its mean over the region + 0.02), d = #":
            lambda d: np.log(S(w, d) / np.average(S(w, d), weights=AREA) + 0.02) / 2,
        "Q(w / u), d = #": lambda d: Q(w / u, d),
        "Q(u e^(−t/#)), d = #": lambda days, d: Q(u * np.exp(-t / days), d),
        "Q(u e^(−t/#)), d = #, of events with # ≤ M − M₀ < #":
            lambda days, d, *sizes: Q(u * np.exp(-t / days) * sized(*sizes), d),
        "Q(1 / (1 + n(25, 30, 0))), d = #, of events of M ≥ M₀ alone":
            lambda d: Q(sized(0) / (1 + n(25, 30, 0, sized(0))), d),
        "Q(√u 10^(# min(m, 2.5) − 1)), d = #":
            lambda a, d: Q(np.sqrt(u) * 10 ** (a * np.minimum(m, 2.5) - 1), d),
        "ln(1 + # W S(Ω) / S(w)), d = #": lambda a, d: np.log(1 + a * w.sum() * S(omori(T), d) / S(w, d)),
    }  # fmt: skip
    return of_events, of_sites, of_cells


def shares_by(formula, T, K):
    """Return each cell's share, with the coefficients and the traits' limits read from a printed formula."""
    length_km, event, at, part = (
        10 ** (0.59 * M - 2.44),
        np.arange(t.size),
        np.arange(t.size),
        np.ones(t.size),
    )
    for shock in np.flatnonzero(M >= 5.5):
        is_near = np.abs(place - place[shock]) < length_km[shock] + 10
        after = np.flatnonzero(is_near & (t < t[shock]) & (t > t[shock] - 3))
        part[shock] = 2 / (2 + after.size)
        event, at = np.append(event, np.full(after.size, shock)), np.append(at, after)
        part = np.append(part, np.full(after.size, 1 / (2 + after.size)))
    traits, forms = {}, list(zip(definitions(T, K), (event, at, ...), strict=True))
    for name, text, low, high in re.findall(r"^(\w+) = (.*); (\S+) to (\S+)$", formula, re.M):
        (traits[name],) = (
            np.clip(measure(*map(float, genes.groups())), float(low), float(high))[rows]
            for table, rows in forms
            for form, measure in table.items()
            if (genes := re.fullmatch(re.escape(form).replace(r"\#", r"([-\d.]+)"), text))
        )

    def value(quantity):
        line = re.search(f"^ln {quantity} = (.*)", formula, re.M)[1]
        terms = re.findall(r"(− )?(\d\.\d+) ?([\w ×]*)", line)
        return np.exp(
            sum(
                float(size) * (-1 if minus else 1) * math.prod(traits[x] for x in re.findall(r"\w+", names))
                for minus, size, names in terms
            )
        )

    L = 1 + length_km[event] * (event == at) / 15
    zone, repeat, aftershock = (
        K(lon[at], lat[at], np.clip(L * value(f"{name} width"), 0.2, 200))
        for name in ("zone", "repeat", "aftershock")
    )
    steady = part * 0.3 / w.sum() * value("steady weight")
    inside = (np.abs(lon - LON0) < STEP * CELLS / 2) & (np.abs(lat - LAT0) < STEP * CELLS / 2)
    density = (
        value("steady factor") * (steady @ zone + (steady * value("repeat weight")) @ repeat)
        + value("aftershock factor") * ((part * omori(T)[event] * value("aftershock weight")) @ aftershock)
        + (value("floor") * (u[inside].sum() + 1) + 1) / ((u.sum() + 1) * AREA.sum())
    )
    return density * AREA / (density @ AREA)


def shares_of(forecast):
    cells = forecast.region.get_index_of(WEST + STEP * (COLUMN + 0.5), SOUTH + STEP * (ROW + 0.5))
    return forecast.spatial_counts()[cells] / forecast.event_count


@pytest.mark.parametrize(
    ("days", "search", "worst_cell"), [(365, "ga", 0.15), (365, "fixed", 0.15), (1, "fixed", 0.4)]
)
def test_the_printed_formula_gives_the_map(catalog, days, search, worst_cell):
    end, model = START + pd.Timedelta(days=days), evoquake.Evolved(search=search)
    made = evoquake.forecast(
        catalog, BOX, start=str(START.date()), end=str(end.date()), model=model, min_mag=M0
    )
    formula, shares = made.details["formula"], shares_of(made)
    exact = shares_by(formula, days, exact_kernel)
    assert shares == pytest.approx(shares_by(formula, days, pyramid_kernel), rel=1e-4)
    assert shares == pytest.approx(exact, rel=worst_cell)
    assert np.abs(shares - exact).sum() / 2 < 0.04


def test_every_statistic_is_as_the_printed_formula_defines_it(catalog):
    """Each standard trait, and each statistic with the last genes that evolution may try."""
    last = {trait.statistic: name for name, trait in trait_space(Genome({})).items()}
    traits = TRAITS | {name: trait_space(Genome({}))[name] for name in last.values()}
    terms = {Term(name): 0.5 for name in (*EVENT_EQUATIONS[1:], "floor")}
    for name, trait in traits.items():
        terms[
            Term(
                {"cell": "steady factor", "forecast": "aftershock factor"}.get(trait.of, "steady weight"),
                (name,),
            )
        ] = 0.2
    scenario = evoquake.Scenario(evoquake.region(BOX), "2010-01-01", "2010-01-31", M0)
    model = evoquake.Evolved(search="fixed")
    made = model.fit(catalog, scenario, np.random.default_rng(0), Genome(terms, traits)).predict()
    assert shares_of(made) == pytest.approx(shares_by(made.details["formula"], 30, pyramid_kernel), rel=1e-4)
    # A plain mapping of terms uses the standard traits.
    plain = {tuple(term): value for term, value in terms.items() if set(term.traits) <= set(TRAITS)}
    made = model.fit(catalog, scenario, np.random.default_rng(0), plain).predict()
    assert shares_of(made) == pytest.approx(shares_by(made.details["formula"], 30, pyramid_kernel), rel=1e-4)
