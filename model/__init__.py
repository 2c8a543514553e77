"""The science: a pyCSEP catalog and region in, a pyCSEP gridded forecast out."""
