import numpy as np
import openpyxl
import pytest

from fcbm import InputError, read_population
from fcbm.errors import FCBMWarning, command_line_wording

HERE, THERE = "9.1912,45.4641", "9.2533,45.4807"


def sizes(path, **options):
    return sorted(np.bincount(read_population(path, rng=1, **options).tile).tolist())


@pytest.mark.parametrize(
    "lines",
    [
        ["lon,lat,population", f"{HERE},1200", f"{THERE},30"],
        [
            "Residents by block",
            "",
            "LATITUDE;Longitude;Abitanti",
            "45,4641;9,1912;1.200",
            "45,4807;9,2533;30",
        ],
        [
            "id,center_lng,center_lat,jobs,TOT_P,pop_density",
            f"1,{HERE},5,1200,9",
            f"2,{THERE},5,30,9",
        ],
        ["lon,lat,pop_foreign,pop_2021", f"{HERE},3,1200", f"{THERE},4,30"],
        ["lon,lat,male,female", f"{HERE},500,700", f"{THERE},10,20"],
        ["name,lon,lat,value", f"A,{HERE},1200", f"B,{THERE},30", "Total,,,1230"],
        ["lon,lat,pop", f"{HERE},1200", f"{THERE},30", "9.3,45.5,", "9.4,45.5,-"],
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_spellings_of_one_table(text, lines, encoding):
    people = read_population(text(*lines, encoding=encoding), rng=1)
    assert sorted(np.bincount(people.tile)) == [30, 1200]
    lon, lat = (axis[np.bincount(people.tile).argmax()] for axis in people.tiles.lon_lat())
    assert (lon, lat) == pytest.approx((9.1912, 45.4641), abs=0.004)


def test_spreadsheets(tmp_path):
    book = openpyxl.Workbook()
    for year, count in (("2011", 10), ("2021", 12)):
        sheet = book.create_sheet(year)
        for row in (["lon", "lat", "pop"], [9.1, 45.4, count], [9.2, 45.5, 1]):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="2011, 2021"):
        read_population(tmp_path / "a.xlsx")
    assert sizes(tmp_path / "a.xlsx", where="sheet=2021") == [1, 12]


@pytest.mark.parametrize("header", ["n,x,y", "pop,Easting,Northing", "pop,x_mp_1km,y_mp_1km"])
def test_metres(text, by_tile, header):
    path = text(header, "3,500100,5000100", "4,501700,5000600")
    assert by_tile(read_population(path, crs="EPSG:32632")) == {(250, 250): 3, (1750, 750): 4}
    assert read_population(path, crs="local").tiles.lon_lat() is None


@pytest.mark.parametrize(
    "codes",
    [
        ("CRS3035RES1000mN2689000E4337000", "CRS3035RES1000mN2689000E4339000"),
        ("1kmN2689E4337", "1kmN2689E4339"),
    ],
)
def test_grid_codes(text, by_tile, codes):
    path = text("GRD_ID,T,M,F", f"{codes[0]},40,15,25", f"{codes[1]},8,4,4")
    corner = (4_337_000, 2_689_000)
    assert by_tile(read_population(path, tile=1000), corner) == {(500, 500): 40, (2500, 500): 8}
    assert sizes(path, tile=500) == [2] * 4 + [10] * 4


def test_grid_codes_of_two_sizes(text):
    path = text("id,pop", "CRS3035RES1000mN2689000E4337000,40", "CRS3035RES500mN2689000E4338000,7")
    assert sizes(path) == [7, 10, 10, 10, 10]


def test_a_national_grid_code_needs_its_crs(text):
    path = text("grd_id,vaesto", "1kmN6672E0385,9", "1kmN6673E0385,5")
    with pytest.raises(InputError, match="does not say which CRS"):
        read_population(path)
    assert sizes(path, crs=3067, tile=1000) == [5, 9]


def grid(header, offset):
    steps = range(offset, 3000, 300)
    return [header, *(f"{500_000 + x},{5_000_000 + y},900" for x in steps for y in steps)]


@pytest.mark.parametrize(("header", "offset"), [("x,y,pop", 150), ("X_LLC,Y_LLC,pop", 0)])
def test_points_on_a_grid_are_cells(text, by_tile, header, offset):
    path, centres = text(*grid(header, offset)), range(250, 3000, 500)
    assert by_tile(read_population(path, crs=32632)) == {
        (x, y): 2500 for x in centres for y in centres
    }
    with pytest.warns(FCBMWarning, match="finer than the points.*300 m apart.*tile=300"):
        assert sizes(path, crs=32632, tile=100) == [100] * 900


@pytest.mark.parametrize(
    ("lines", "message", "remedy"),
    [
        (
            ["lon,lat,pop2010,pop2020", f"{HERE},5,7"],
            "pop2010, pop2020.*column=",
            {"column": "pop2020"},
        ),
        (["lon,lat,POP10,POP20", f"{HERE},5,7"], "POP10, POP20.*column=", {"column": "pop20"}),
        (["lon,lat,jobs,beds", f"{HERE},5,7"], "jobs, beds", {"column": 4}),
        (["x,y,pop", f"{HERE},7"], "crs='EPSG:4326'", {"crs": "EPSG:4326"}),
        (
            ["a,b,pop", f"{HERE},7"],
            "are a, b, pop. Give position= ",
            {"position": "a,b", "crs": 4326},
        ),
        (
            [f"{HERE},7", f"{THERE},0"],
            "no header.* Give position= ",
            {"position": "1,2", "crs": 4326},
        ),
        (
            ["home_lon,home_lat,work_lon,work_lat,pop", f"{HERE},{THERE},7"],
            "position='home_lon,home_lat'",
            {"position": "home_lat,home_lon"},
        ),
        (["lon,lat,pop", f"{HERE},7", f"{THERE},-1"], "line 3.*nodata=-1", {"nodata": "-1,-9"}),
        (["lon,lat,pop", f"{HERE},7", f"{THERE},99999"], "nodata=99999", {"nodata": 99999}),
        (
            ["lon,lat,year,pop", f"{HERE},2011,5", f"{HERE},2021,7"],
            "where='year=2021'",
            {"where": "year=2021"},
        ),
        (
            ["lon,lat,sex,pop", f"{HERE},M,3", f"{HERE},F,4", f"{HERE},Total,7", f"{THERE},M,0"],
            "where='sex=Total'",
            {"where": "sex=Total"},
        ),
    ],
)
def test_each_refusal_has_a_remedy_that_works(text, lines, message, remedy):
    with pytest.raises(InputError, match=message):
        read_population(text(*lines))
    assert sizes(text(*lines), **remedy) == [7]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["lon,lat,pop_density", f"{HERE},7"], "pop_density must be a density"),
        (["lon,lat,age", f"{HERE},7"], "read_people"),
        (["lon,lat,pop", f"{HERE},7", f"{THERE},many"], "line 3: 'many'"),
        (["lon,lat,pop", "30.5,114.3,7"], "not swapped"),
        (["lon,lat,pop", f"{HERE},0.2", f"{THERE},0.3"], "0.5 people in all"),
        (["lon,lat,pop", f"{HERE},3e9"], "3,000,000,000 people are more than the limit"),
    ],
)
def test_refusals(text, lines, message):
    with pytest.raises(InputError, match=message):
        read_population(text(*lines))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["lon,lat,jobs", f"{HERE},7"], "column jobs was taken"),
        (["id,lon,lat,pop", "a,,,3", f"b,{HERE},7"], "line 2 has no position.*3 people"),
        (["lon,lat,pop", f"{HERE},7", "0,0,3"], "line 3 has no position"),
        (["lon,lat,pop", f"{HERE},7", f"{THERE},<5"], "'<5' in column pop is a withheld count"),
        (["id,pop", "1kmN2689E4337,3", "1kmN2689E4337,4"], "line 3 repeats an earlier place"),
        (["lon,lat,pop", f"{HERE},3", "-120,-30,4"], "too far for a flat map"),
    ],
)
def test_warnings(text, lines, message):
    with pytest.warns(FCBMWarning, match=message):
        assert len(read_population(text(*lines), rng=1)) == 7


def test_swapped_metres_draw_a_warning(text):
    with pytest.warns(FCBMWarning, match="far from the area"):
        read_population(text("x,y,pop", "5000000,500000,7"), crs=32632)


def test_messages_spell_flags_on_the_command_line(text):
    with command_line_wording(), pytest.raises(InputError, match="--nodata -9 --nodata -1"):
        read_population(text("lon,lat,pop", f"{HERE},-1", f"{THERE},-9", "9.3,45.5,7"))


def ages_by_tile(path, breaks=(15, 65), **options):
    people = read_population(path, age_breaks=breaks, rng=1, **options)
    groups = len(people.age_breaks)
    counts = np.bincount(people.tile * groups + people.age_group, None, len(people.tiles) * groups)
    return sorted(counts.reshape(-1, groups).tolist())


@pytest.mark.parametrize(
    "lines",
    [
        ["lon,lat,pop,0-14,15-64,65+", f"{HERE},200,20,100,80", f"{THERE},50,25,25,0"],
        ["lon,lat,T,Y_LT15,Y_1564,Y_GE65", f"{HERE},200,20,100,80", f"{THERE},50,25,25,0"],
        ["lon,lat,pop_0_14,pop_15_64,pop_65", f"{HERE},20,100,80", f"{THERE},25,25,0"],
        [
            "lon,lat,jobs,xyz,age_0_15,age_15_65,age_65+",
            f"{HERE},1,200,20,100,80",
            f"{THERE},1,50,25,25,0",
        ],
        ["lon,lat,pop,0-14,15-64,65+", f"{HERE},200,10,50,40", f"{THERE},50,50,50,0"],
        ["lon,lat,pop,0-14,15-64,65+", f"{HERE},200,0.1,0.5,0.4", f"{THERE},50,0.5,0.5,0"],
        ["lon,lat,Einwohner,unter15,a65undaelter", f"{HERE},200,20,80", f"{THERE},50,25,0"],
        ["lon,lat,pop,0-14,15-64,65+", f"{HERE},200,20,100,80", f"{THERE},50,25,-9,0"],
        [
            "lon,lat,m_0_14,f_0_14,m_15_64,f_15_64,m_65+,f_65+",
            f"{HERE},5,15,50,50,30,50",
            f"{THERE},5,20,5,20,0,0",
        ],
        [
            "lon,lat,age,pop",
            f"{HERE},0-14,20",
            f"{HERE},15-64,100",
            f"{HERE},65+,80",
            f"{HERE},Total,200",
            f"{THERE},0-14,25",
            f"{THERE},15-64,25",
        ],
    ],
)
def test_layouts_of_ages(text, lines):
    assert ages_by_tile(text(*lines)) == [[20, 100, 80], [25, 25, 0]]


@pytest.mark.parametrize("hidden", ["99,99,99", "-1,-1,-1", ",,", "*,*,*", "0,0,0"])
def test_suppressed_ages_are_the_overall_ones(text, hidden):
    path = text("lon,lat,pop,0-14,15-64,65+", f"{HERE},396,99,198,99", f"{THERE},20,{hidden}")
    assert ages_by_tile(path) == [[5, 10, 5], [99, 198, 99]]
    assert "in 1 of the file's rows (20 people)" in read_population(path).notes[-1]


def test_ages_that_cannot_be_trusted(text):
    with pytest.raises(InputError, match="every age band is 99"):
        read_population(text("lon,lat,0-14,15-64,65+", f"{HERE},1,2,3", f"{THERE},99,99,99"))
    with pytest.warns(FCBMWarning, match="add up to 6, against 500 people"):
        people = read_population(text("lon,lat,pop,0-14,15-64,65+", f"{HERE},500,1,2,3"))
    assert len(people) == 500 and "Italy" in people.notes[-1]


def test_some_ages_are_not_everybody(text):
    with pytest.warns(FCBMWarning, match="column bewoners was taken"):
        counts = ages_by_tile(text("lon,lat,bewoners,0-4,5-14", f"{HERE},100,5,15"), breaks=[15])
    assert counts == [[20, 80]]


def test_a_long_table_by_lower_ends_with_a_coded_total(text):
    rows = [f"{HERE},{age},10" for age in range(0, 85, 5)]
    path = text("lon,lat,age,pop", *rows, f"{HERE},999,170")
    assert ages_by_tile(path) == [[30, 100, 40]]
    assert read_population(path, rng=1).age.max() > 80


def test_an_age_file_replaces_the_columns(text):
    ages = text("age,population", "0-14,0", "15-64,5", "65+,0", name="ages.csv")
    path = text("lon,lat,pop,0-14,15-64,65+", f"{HERE},200,20,100,80")
    assert ages_by_tile(path, ages=ages) == [[0, 200, 0]]


def test_a_comparison_is_not_read_as_equality(text):
    path = text("lon,lat,zone,pop", f"{HERE},1,1200", f"{THERE},2,30")
    assert sizes(path, where="zone == 2") == [30]
    assert sizes(path, where="zone!=2") == [1200]
    with pytest.raises(InputError, match="is a comparison"):
        sizes(path, where="zone<=2")


def test_editions_under_any_name_are_not_added_unseen(text):
    def table(name, *labels):
        rows = [
            f"{at},{label},{n}"
            for at, n in ((HERE, 1200), (THERE, 30), ("9.3,45.6", 5))
            for label in labels
        ]
        return text(f"lon,lat,{name},pop", *rows)

    with pytest.raises(InputError, match="census=2021"):
        sizes(table("census", 2011, 2021))
    with pytest.warns(FCBMWarning, match="Merkmal=Einwohner"):
        sizes(table("Merkmal", "Einwohner", "Haushalte"))
    assert sizes(table("sex", "M", "F")) == [10, 60, 2400]


@pytest.mark.parametrize(
    "header",
    [
        "Längengrad,Breitengrad,id,Einwohner",
        "INTPTLONG,INTPTLAT,GEOID,value",
        "lon,lat,ALAND,value",
    ],
)
def test_more_publishers_names(text, header):
    assert sizes(text(header, f"{HERE},7,1200", f"{THERE},8,30")) == [30, 1200]


@pytest.mark.parametrize(
    "names",
    [
        "P20_POP,P20_POP0014,P20_POP1564,P20_POP65P",
        "Age: Total,Age: Aged 14 years and under,Age: Aged 15 to 64 years,Age: Aged 65 and over",
    ],
)
def test_age_columns_of_insee_and_nomis(text, names):
    people = read_population(text(f"lon,lat,{names}", f"{HERE},100,70,20,10"), rng=1)
    assert np.histogram(people.age, [0, 15, 65, 200])[0].tolist() == [70, 20, 10]


def test_a_mean_age_draws_a_warning(text):
    with pytest.warns(FCBMWarning, match="mean age"), pytest.warns(match="nobody is aged"):
        sizes(text("lon,lat,pop,age", f"{HERE},1200,41", f"{THERE},30,47"))


def test_a_grid_named_as_a_density_draws_a_warning(text):
    rows = [f"{10 + i / 120},{60 + j / 120},100" for i in range(4) for j in range(4)]
    with pytest.warns(FCBMWarning, match=r"density.*0\.43"):
        sizes(text("X,Y,Z", *rows, name="nor_pd_2020_1km.csv"), crs="EPSG:4326", tile=1000)


def test_a_boundary_tells_of_swapped_axes(text):
    area = text("wkt", '"POLYGON ((9 45, 10 45, 10 46, 9 45))"', name="area.csv")
    with pytest.raises(InputError, match="may be swapped"):
        sizes(text("lon,lat,pop", "45.2,9.8,10", "45.3,9.9,10"), boundary=area, crs="EPSG:4326")
