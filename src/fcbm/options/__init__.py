"""What each job can be asked. `--help` is built from these files, so they import nothing heavy."""
