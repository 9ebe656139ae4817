"""Each suggested option, copied as it is printed, gives the right people."""

import pickle

import numpy as np
import pytest
import shapely
from remedies import follow, follow_command, suggested_keywords, with_remedy

from fcbm import InputError, read_people, read_population
from fcbm.errors import FCBMWarning

HERE, THERE = "9.19,45.46", "9.21,45.47"
ONES = np.ones((10, 10), np.float32)


def by_label(name, **counts):
    rows = [f"{at},{label.strip('_')},{n}" for at in (HERE, THERE) for label, n in counts.items()]
    return [f"lon,lat,{name},pop", *rows]


REFUSED = {
    "years": ["lon,lat,pop2010,pop2020", f"{HERE},900,1000"],
    "a year of codes": ["lon,lat,pop2010,pop2020", f"{HERE},1000,0"],
    "two sexes": ["lon,lat,mannen,vrouwen", f"{HERE},480,520"],
    "a total and a rival": ["lon,lat,muzi,zeny,celkem,vymera", f"{HERE},480,520,1000,7000"],
    "degrees": ["x,y,pop", f"{HERE},1000"],
    "Europe's grid": ["x,y,pop", "4337500,2689500,1000"],
    "positions": ["a_lon,a_lat,b_lon,b_lat,pop", f"200,95,{HERE},1000"],
    "negative codes": ["lon,lat,pop", f"{HERE},1000", f"{THERE},-1", "9.3,45.5,-9"],
    "a large code": ["lon,lat,pop", f"{HERE},1000", f"{THERE},99999"],
    "a code in each band": ["lon,lat,0-17,18-64,65+", f"{HERE},250,670,80", f"{THERE},99,99,99"],
    "a density": ["id,pop_density", "CRS3035RES500mN2689000E4337000,4000"],
    "editions": by_label("year", _2021=500, _2011=450),
    "a worded total": by_label("sex", M=240, F=260, Total=500),
    "a coded total": by_label("sex", _1=240, _9=500, _2=260),
    "a foreign total": by_label("pohlavi", muzi=240, zeny=260, celkem=500),
    "measures": by_label("variable", households=210, population=500, dwellings=230),
}
UNDECIDED = {
    "unknown names": ["lon,lat,jobs,beds", f"{HERE},500,70"],
    "parts": ["lon,lat,pop_foreign,pop_native", f"{HERE},100,900"],
    "dated": ["lon,lat,y2010,y2020", f"{HERE},990,1000"],
    "unnamed axes": ["a,b,pop", f"{HERE},1000"],
    "no header": [f"{HERE},1000", f"{THERE},10"],
    "a national grid": ["x,y,pop", "500000,5000000,1000"],
    "only codes": ["lon,lat,pop", f"{HERE},-1"],
    "a density at points": ["lon,lat,pop_density", f"{HERE},1000"],
    "scenarios": by_label("scenario", low=400, high=600),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_suggestions_give_everybody(text, kind):
    assert len(follow(read_population, text(*REFUSED[kind]), rng=1)) == 1000


@pytest.mark.parametrize("kind", UNDECIDED)
def test_nothing_is_suggested_unless_it_passes(text, kind):
    with pytest.raises(InputError) as refusal:
        read_population(text(*UNDECIDED[kind]))
    assert not suggested_keywords(refusal.value, read_population)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_a_second_code_is_found_after_the_first(text):
    path = text("lon,lat,pop", f"{HERE},1000", f"{THERE},-1", "9.3,45.5,99999")
    assert len(follow(read_population, path, nodata=-1, rng=1)) == 1000


def test_rasters(raster):
    coded = ONES.copy()
    coded[0] = -200
    assert len(follow(read_population, raster(coded), rng=1)) == 90
    bands = raster([ONES, ONES, 2 * ONES], bands=["men", "women", "total"])
    assert len(follow(read_population, bands, rng=1)) == 200
    with pytest.raises(InputError, match=r"2 bands: 1, 2\. Give column= the one"):
        read_population(raster([ONES, 2 * ONES]))


def test_the_layer_with_people_is_the_one_suggested(vector):
    box = shapely.box(500_000, 5_000_000, 500_500, 5_000_500)
    vector([box], layer="border", name_en=["A"])
    assert len(follow(read_population, vector([box], layer="tracts", pop=[400]), rng=1)) == 400


def test_a_code_page(vector):
    path = vector([shapely.Point(500_000, 5_000_000)], "a.shp", pop=[40], town=["Forlì"])
    table = path.with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace("ì".encode(), b"\xec "))
    with pytest.warns(FCBMWarning, match="was read as cp1252"):
        assert len(read_population(path, where="town=Forlì", rng=1)) == 40
    assert len(read_population(path, where="town=Forlì", encoding="cp1252", rng=1)) == 40


def test_people(text):
    assert len(follow(read_people, text("x,y,age", f"{HERE},30", f"{THERE},4"))) == 2


@pytest.mark.parametrize(
    ("lines", "total"),
    [
        (["lon,lat,bewoners", f"{HERE},1000"], 1000),
        (
            by_label("Merkmal", Haushalte=200, Einwohner=500)
            + [f"9.3,45.5,{k},1" for k in ("Haushalte", "Einwohner")],
            1001,
        ),
        (["lon,lat,pop", *(f"9.{i}1,45.{i * i:02},10" for i in range(9))], 90),
    ],
)
def test_warnings_are_settled_by_their_options(text, lines, total):
    with pytest.warns(FCBMWarning) as seen:
        read_population(text(*lines))
    assert len(with_remedy(seen[0].message, read_population, text(*lines), rng=1)) == total


def test_flags_lead_from_one_question_to_the_next(text, tmp_path):
    rows = [f"{HERE},900,1000", f"{THERE},-1,-1", "9.3,45.5,-9,-9"]
    words = ["--population", text("x,y,pop2010,pop2020", *rows), "--no-report", "--seed", 1]
    words, _ = follow_command("generate", *words, "--out", tmp_path / "run")
    assert " ".join(words[8:]) == "--column pop2020 --nodata -9 --nodata -1 --crs EPSG:4326"
