"""The slot model: may these transmissions share a slot, and how long is that slot?

`model.py` has the interface, `fixed_rate.py` its form for one fixed format, and `adaptive.py` its
forms for link adaptation and for ideal Gaussian codes. A format is a modulation and coding scheme.
"""
