"""Plain NumPy functions on arrays, in pvlib's names and units. Usable from a notebook."""
