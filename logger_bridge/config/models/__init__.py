"""The settings of the built-in correction models. None of them imports NumPy or pvlib."""
