"""People on a map: tiles, ages, contacts, fitness and distance mixing. No files."""
