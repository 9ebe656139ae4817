"""The mathematics: targets, fit, sampling, predictions. Arrays in and out."""
