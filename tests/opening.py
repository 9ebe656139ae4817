from fcbm.io.roles.request import Reader, Request
from fcbm.io.roles.where import conditions
from fcbm.io.tables.source import open_source


def read_table(path, *, sheet=None, encoding=None, hashtags=False, **options):
    """As every reader gets its table."""
    source = open_source(path, encoding, hashtags=hashtags)
    return source.table(Request(Reader({}, {}), source, conditions(sheet)).layer, **options)
