"""The fixed text of the printed formula. With a genome's equations and its traits, it defines the map."""

OUTLINE = """\
rate per km² ∝ steady factor × Σ (0.3 / W) × steady weight
        × (K(L × zone width) + repeat weight × K(L × repeat width))
    + aftershock factor × Σ Ω × aftershock weight × K(L × aftershock width)
    + (floor × (N_in + 1) + 1) / ((N + 1) × the region's area),
summed over past events, with K(d) = d / (2π (r² + d²)^1.5) averaged over the cell,
    r the distance, and d held within 0.2 to 200 km:"""

DEFINITIONS = """\
t is an event's age at the window's start and T the window's length, in days; y is 365.25 days.
n(s, a, b) counts the other events in an event's square of s km, from a days before it to b days after.
    It is the mean over three sets of squares, moved south-west from the region's centre by 0, s/3 and 2s/3.
Declustering: u = 1 / (1 + n(25, 10, 10)), N = Σ u, and N_in is N inside the region.
Kernel scale: W = Σ w, with w = u / √(1 + 2t/y).
Omori's law: Ω = ln(1 + T / (t + 0.02)) / (ν T), where ν = (Σ u e^(−τ/5y) + 0.5) / ∫ e^(−τ/5y) dτ
    is independent events a day, and τ counts days back from the history's end, over covered time.
Rupture widening: L = 1 + l / 15 km, with l = 10^(0.59 M − 2.44) km.
Ruptures: the 20 events of M ≥ 5.5 with the largest Ω 10^M each keep 2 / (2 + k) of their weight, where k
    events follow within 3 days and l + 10 km. The rest goes equally to those epicentres (at most 100),
    with L = 1 and the site traits there.
A site is the centroid of the events in a 2 km square, one of which is centred on the region.
    Its neighbours are the 12 nearest sites, itself included.
⟨v⟩ is the neighbours' mean, weighted by √(Σ u), of each one's mean of v, weighted by u.
    [v] is the mean of v over all events, weighted by u.
R(k, v) = √((r² + 4/π) k / (h + 0.001)), at the first neighbour, r km away, where h ≥ k, or else the last.
    h is Σ v out to that neighbour, less the site's own mean v.
z = ln((depth + 10) / 30). Depth is in km: 20 if unknown, and at least 0.
m = M − 0.4 − the 20% quantile of the last 2,000 magnitudes. M₀ is the targets' threshold.
S(v) = Σ v K(d) over epicentres, with the trait's d, and I(v) is its integral over the region.
Q(v) = ln(0.1 + 0.9 (I(w) S(v) / S(w) + 1) / (I(v) + 1)).
Each trait is held within the limits after it."""
