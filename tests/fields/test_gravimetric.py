"""``kcdb gravimetric``, against GTC 1.5.2 and CoolProp 8.1.0."""

import pytest

import kcdb
from helpers import rows, run
from kcdb.fields.gravimetric import air_density, gravimetric, water_density
from kcdb.fields.weighings import read_weighings

WEIGHINGS = """\
No,filled / g,empty / g,water temperature / °C,air temperature / °C,pressure / hPa,humidity / %
1,150.3712,51.2503,20.42,21.1,997.2,37
2,150.3689,51.2501,20.51,21.2,997.1,38
3,150.3671,51.2504,20.63,21.2,996.9,38
"""
# Each input's uncertainty, and its component in mL as GTC propagates it.
COMPONENTS = {
    "mass=0.2 mg": 2.0058706e-4,
    "water_temperature=0.02 K": 4.0300283e-4,
    "air_temperature=0.1 °C": 3.7119500e-5,
    "pressure=50 Pa": 5.1676239e-5,
    "humidity=3 %": 2.9124265e-5,
    "water_density=0.005 kg/m3": 4.9858359e-4,
    "weights_density=30 kg/m³": 5.4824847e-5,
    "expansion=1e-6 /K": 5.1693339e-5,
}


@pytest.fixture
def write(tmp_path):
    def written(text=WEIGHINGS):
        (tmp_path / "w.csv").write_text(text, "utf-8")
        return tmp_path / "w.csv"

    return written


def test_the_densities_are_coolprops():
    for t, density in [(4, 999.9749), (10, 999.7025), (30, 995.6495), (40, 992.2164)]:
        assert water_density(t) == pytest.approx(density, abs=0.0013)
    for *air, density in [(20, 1013.25, 50, 1.19936), (21.77, 877.92, 55.1, 1.03098)]:
        assert air_density(*air) == pytest.approx(density, rel=2e-4)


def test_the_volumes_and_their_budget(write):
    words = ["gravimetric", write(), "--expansion", "9.9e-6 /K"]
    words += [word for given in COMPONENTS for word in ("--u", given)]
    found = rows(*words)
    volumes = [99.40988103669, 99.40952609779, 99.40982352443, 99.40974355297]
    assert [row["value"] for row in found] == pytest.approx(volumes, abs=1e-10)
    assert (found[-1]["u"], found[-1]["dof"]) == pytest.approx((6.8840675e-4, 3069.245))
    expected = [*COMPONENTS.values(), 1.0998785e-4, 6.8840675e-4]
    assert [row["u"] for row in rows(*words, "--budget")] == pytest.approx(expected)


def test_a_reported_volume_is_checked_and_a_short_budget_is_said_to_be(write):
    # Without air and at 20 °C, 998.2067 g would be 1 L. Buoyancy makes it 1.0010534 times that.
    file = write("mass (kg);t_w;air density (g/cm³);volume (L)\n0,9982067;20;0,0012;1,00100\n")
    found = rows("gravimetric", file, "--expansion", "47.7e-6")[-1]
    assert found["value"] == pytest.approx(1000 * (1 - 1.2 / 8000) / (1 - 1.2 / 998.2067), abs=1e-4)
    assert (found["difference"], found["u"]) == (pytest.approx(-0.0534, abs=1e-4), None)
    assert "leaves out mass" in run("gravimetric", file, "--expansion", "47.7e-6").stderr


def test_units_in_a_row_of_their_own_and_a_row_of_means(write):
    lines = ["Run,Full,Tare,T water,rho_a", ",g,g,°C,kg/m3", "1,15.25,5.25,20.5,1.2"]
    found = read_weighings(write("\n".join([*lines, "Mean,15.25,5.25,20.5,1.2"])))
    assert found["mass", "water_temperature", "air_density"].rows() == [(10, 20.5, 1.2)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("filled / g", "filled", r"2, column 2: the filled has no unit"),
        ("filled / g", "FILLED / G", "the unit in 'FILLED / G' cannot be read"),
        ("hPa", "Pa", "outside the range of pressure"),
        ("20.51", "293.66", r"3, column 4: 293.66 °C is outside"),
        ("51.2501", "", "the empty is missing"),
        ("150.3689", "15.03689", "must be above zero"),
        (",humidity / %", ",remark", "needs columns headed air temperature, pressure and humidity"),
        ("No,", "Lab,", "more than one Lab"),
        ("pressure / hPa", "pressure / mL", "cannot be converted"),
        (WEIGHINGS, "a,b\n1,2\n", "no table of weighings"),
    ],
)
def test_a_bad_table_is_refused(write, old, new, message):
    with pytest.raises(kcdb.InputError, match=message):
        read_weighings(write(WEIGHINGS.replace(old, new)))


def test_the_function_takes_numbers_and_a_mapping(write):
    u = dict(given.split("=") for given in COMPONENTS)
    found = gravimetric(str(write()), expansion=9.9e-6, u=u, budget=True)
    assert found["u"].to_list() == pytest.approx([*COMPONENTS.values(), 1.0998785e-4, 6.8840675e-4])


def test_bad_options_are_refused(write):
    for texts in (["mas=1 g"], ["mass=1"], ["mass=-1 g"], ["mass=1 K"], ["mass=1 g"] * 2):
        with pytest.raises(kcdb.InputError, match="`u` 'mas"):
            gravimetric(write(), expansion=1e-5, u=texts)
    with pytest.raises(kcdb.InputError, match=r"`expansion`: 9\.9 1/K is outside"):
        gravimetric(write(), expansion="9.9")
    done = run("gravimetric", write(), "--expansion", "1e-5", "--u", "vessel_temperature=1 K")
    assert (done.returncode, "Remove it from --u" in done.stderr) == (2, True)
