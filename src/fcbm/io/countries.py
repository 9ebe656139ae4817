"""Released names of what is in `fcbm.spatial.countries`."""

from fcbm.spatial.countries import country_ages, country_contacts

__all__ = ["country_ages", "country_contacts"]
