"""Readers and writers. All guessing about users' files lives here."""
