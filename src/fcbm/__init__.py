"""Exact maximum-entropy social networks, and degree-corrected null models.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that
`import fcbm` and `fcbm --help` are quick.
"""

import lazy_loader

from fcbm import errors  # noqa: F401  `fcbm.errors` needs no import of its own

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
