"""Earthquake rate forecasts from genetic algorithms, tested and packaged for CSEP."""
