"""The science: a pyCSEP catalog and region in, a pyCSEP gridded forecast out.

Each constant states its unit and origin. A *physical* one is measured, and a *fitted* one names its study.
A *numerical* one sets accuracy, time or memory. One *chosen by hand* is a judgement that no study here fits.
"""
