"""The rows of a table or vector file that were asked for, and where they are."""

from fcbm.io.population.features import picks_layer, read_features
from fcbm.io.population.files import Data
from fcbm.io.population.positions import RowPositions, find_positions, of_shapes
from fcbm.io.population.request import PopulationRequest
from fcbm.io.tables.table import Table


def read_records(data: Data, request: PopulationRequest) -> tuple[Table, RowPositions]:
    layer = {name: values for name, values in request.where.items() if picks_layer(name)}
    if (key := repr((layer, request.encoding))) not in request.loaded:
        request.loaded[key] = read_features(data, layer, request.encoding)
    features, where = request.loaded[key]
    where = {name: values for name, values in request.where.items() if name not in layer} | where
    for name in where:
        if request.boundary and features.table.find(name) is None:
            raise request.boundary.lacks(name, features.table.path.name)
    features = features.where(where)
    if features.shapes is None or request.position is not None:
        return features.table, find_positions(features.table, request.position, request.crs)
    return features.table, of_shapes(features.shapes, features.crs)
