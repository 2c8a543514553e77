"""Spectral declustering, as in the 2016 GAModel paper, on a sparse graph, one calendar year at a time."""

import warnings

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import eigsh
from scipy.spatial import KDTree
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.events import Events
from evoquake.model.domain.times import DAY_MS

# These weights make one distance d, without a unit, and events' similarity is exp(−d² / 2σ²).
WEIGHT_PER_DEGREE = 150.0  # per degree; from the 2016 paper
WEIGHT_PER_DAY = 7.0  # per day; the 2016 paper's weight, in a unit of time chosen by hand
WEIGHT_PER_KM_OF_DEPTH = 0.5  # per km; from the 2016 paper
NEIGHBOURS = 5  # events linked to each; from the 2016 paper
SIGMA = 100.0  # in units of d; from the 2016 paper
# Weaker links give eigenvalues that cannot be told from zero, so they count as no link.
_WEAKEST_LINK = 1e-8  # a similarity; numerical
# Larger components go to the sparse eigensolver.
_LARGEST_DENSE = 400  # events; numerical


def mainshocks(events: Events) -> Bools:
    """Return which events are the largest of their cluster. Of equals, the earliest is kept."""
    kept = np.zeros(len(events), dtype=bool)
    years = events.time_ms.astype("datetime64[ms]").astype("datetime64[Y]")
    with threadpool_limits(1):
        for year in np.unique(years):
            members = np.flatnonzero(years == year)
            labels = clusters(events[members], cluster_count(members.size))
            by_size = np.argsort(-events.magnitude[members], kind="stable")
            kept[members[by_size[np.unique(labels[by_size], return_index=True)[1]]]] = True
    return kept


def cluster_count(events_in_year: int) -> int:
    """Return K = 50 √(n / 365), at most n.

    This passes through the authors' one stated choice, and grows slowly because a busy year's extra events
    are mostly aftershocks.

    >>> [cluster_count(n) for n in (3, 365, 20_000)]
    [3, 50, 370]
    """
    return min(events_in_year, round(50 * np.sqrt(events_in_year / 365)))


def clusters(events: Events, count: int) -> Ints:
    """Label events by k-means on the ``count`` lowest eigenvectors of D − S, rows normalised.

    The graph's components are solved apart, which gives the same eigenvectors. Each is at least one cluster,
    so there may be more clusters than asked for.
    """
    if count >= len(events):
        return np.arange(len(events))
    graph = similarity(events)
    components, component_of = connected_components(graph, directed=False)
    labels, spare = component_of.astype(np.int64), count - components
    if spare <= 0:
        return labels
    members = [np.flatnonzero(component_of == component) for component in range(components)]
    spectra = [_lowest_eigenpairs(graph[rows][:, rows], spare + 1) for rows in members]
    owners = np.concatenate([np.full(values.size - 1, index) for index, (values, _) in enumerate(spectra)])
    lowest = np.argsort(np.concatenate([values[1:] for values, _ in spectra]), kind="stable")[:spare]
    shares = 1 + np.bincount(owners[lowest], minlength=components)
    for rows, (_, vectors), share in zip(members, spectra, shares, strict=True):
        if share > 1:
            labels[rows] = labels.max() + 1 + _k_means(vectors[:, :share])
    return labels


def similarity(events: Events) -> sparse.csr_array:
    """Return exp(−d² / 2σ²) between events of which either is among the other's five nearest."""
    known = np.isfinite(events.depth_km)
    depth_km = np.where(known, events.depth_km, np.median(events.depth_km[known]) if known.any() else 0.0)
    points = np.column_stack(
        [
            WEIGHT_PER_DEGREE * events.lat,
            WEIGHT_PER_DEGREE * ((events.lon - events.lon[0] + 180) % 360),
            WEIGHT_PER_DAY * (events.time_ms - events.time_ms[0]) / DAY_MS,
            WEIGHT_PER_KM_OF_DEPTH * depth_km,
        ]
    )
    size = len(events)
    distances, columns = KDTree(points).query(points, k=min(NEIGHBOURS + 1, size))
    rows = np.broadcast_to(np.arange(size)[:, None], columns.shape)
    weights = np.exp(-(distances**2) / (2 * SIGMA**2))
    linked = (rows != columns) & (weights > _WEAKEST_LINK)
    graph = sparse.csr_array((weights[linked], (rows[linked], columns[linked])), shape=(size, size))
    return graph.maximum(graph.T)


def _lowest_eigenpairs(graph: sparse.csr_array, count: int) -> tuple[Floats, Floats]:
    size = graph.shape[0]
    matrix, count = laplacian(graph), min(count, size)
    if size <= max(_LARGEST_DENSE, 2 * count):
        return linalg.eigh(matrix.toarray(), subset_by_index=[0, count - 1])
    values, vectors = eigsh(matrix.tocsc(), k=count, sigma=-1e-3, v0=np.cos(np.arange(size)))
    order = np.argsort(values)
    return values[order], vectors[:, order]


def _k_means(vectors: Floats) -> Ints:
    rows = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Identical events give fewer clusters.
        return KMeans(rows.shape[1], n_init=1, random_state=0).fit_predict(rows)
