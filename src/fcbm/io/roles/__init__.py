"""From a table's columns and rows to the roles that a reader declares."""
