"""An outbreak's counts, as health offices publish them."""
