import numpy as np
import pytest
import shapely

from fcbm.spatial import overlay
from fcbm.spatial.overlay import Edges, shares_of_cells, shares_of_polygons


def edges_of(polygons):
    rows = [
        (owner, *start, *end)
        for owner, polygon in enumerate(shapely.orient_polygons(polygons))
        for ring in (polygon.exterior, *polygon.interiors)
        for start, end in zip(ring.coords, ring.coords[1:], strict=False)
    ]
    return Edges(*map(np.array, zip(*rows, strict=True)))


def assert_as_clipped(batches, polygons):
    owner, column, row, share = map(np.concatenate, zip(*batches, strict=True))
    clipped = shapely.intersection(polygons[owner], shapely.box(column, row, column + 1, row + 1))
    assert share == pytest.approx(shapely.area(clipped) / shapely.area(polygons)[owner], abs=2e-6)
    assert np.bincount(owner, share) == pytest.approx(np.ones(len(polygons)))


@pytest.mark.parametrize("batch", [2**18, 50])
def test_polygons_with_dents_and_holes_match_clipping(batch, monkeypatch):
    monkeypatch.setattr(overlay, "_SQUARES_AT_ONCE", batch)
    rng, polygons = np.random.default_rng(1), []
    for size in np.geomspace(0.05, 8, 40):
        x, y = rng.uniform(-1000, 1000, 2)
        rim = size * rng.uniform(0.5, 1, 12) * np.exp(2j * np.pi * np.arange(12) / 12)
        star = shapely.Polygon(np.stack([x + rim.real, y + rim.imag], axis=1))
        polygons.append(star - shapely.Point(x, y).buffer(size / 3, quad_segs=2))
    polygons = np.array([*polygons, shapely.box(-2, -1, 3, 1)])
    assert_as_clipped(shares_of_polygons(edges_of(polygons)), polygons)


@pytest.mark.parametrize("turn", [1, -1])
def test_tilted_cells_match_clipping(turn):
    rng = np.random.default_rng(2)
    centres = rng.uniform(-9, 9, 300) + 1j * rng.uniform(-9, 9, 300)
    corners = centres + 0.4 * np.exp(0.3j + turn * 0.5j * np.pi * np.arange(4))[:, None]
    polygons = shapely.polygons(np.transpose([corners.real, corners.imag]))
    assert_as_clipped(shares_of_cells(corners.real, corners.imag), polygons)


def test_a_cell_that_fills_a_square_but_for_rounding_leaves_no_sliver():
    x, y = np.array([[[3], [4], [4], [3]], [[0], [0], [1], [1]]]) + 1e-8
    (shares,) = shares_of_cells(x, y)
    assert [a.tolist() for a in shares] == [[0], [3], [0], [1]]
