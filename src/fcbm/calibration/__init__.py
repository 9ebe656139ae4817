"""Fitting the unknowns of a study to its observed counts. docs/calibration.md has the method."""
