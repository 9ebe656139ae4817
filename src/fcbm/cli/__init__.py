"""Flags in, a call to `runs`, a summary out."""
