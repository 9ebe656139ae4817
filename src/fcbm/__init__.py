"""The Fitness-Corrected Block Model."""
