"""ZMAP."""

import numpy as np

from evoquake.adapters.catalogs import clock
from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.rows import ROW, Rows


def read(document: Document) -> Rows:
    table = np.loadtxt([line.replace(",", " ") for line in document.lines()], ndmin=2).T
    values = np.zeros(table.shape[1], ROW)
    values["time_ms"] = clock.civil_ms(np.floor(table[2]), *table[[3, 4, 7, 8, 9]])[0]
    values["lon"], values["lat"], values["magnitude"], values["depth"] = table[[0, 1, 5, 6]]
    return Rows(values)
