"""Work on stored windows: reports and calibrations."""
