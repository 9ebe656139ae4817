"""People from rasters, vector files and tables."""

from fcbm.io.population.reading import read_people, read_population, source_files

__all__ = ["read_people", "read_population", "source_files"]
