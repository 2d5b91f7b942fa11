"""gridrisk's side of gridrisk:layers, without QGIS."""

import shutil
import tomllib

import pytest
from helpers import Study

import gridrisk
from gridrisk.fragility.catalog import model_names
from gridrisk.jobs.layer_study import offers, run_layers
from gridrisk.workers import Workers

PIPE_PARTS = "MODEL MATERIAL_FIELD JOINT_FIELD DIAMETER_FIELD DIAMETER_UNIT LENGTH_FIELD LENGTH_UNIT CELL_FIELD"
OTHERS = (
    "SHAKING_MEASURE SHAKING_UNIT EPICENTRE MW DEPTH_KM EARTHQUAKE_TYPE VS30_VALUE PL_VALUE GROUND_VALUE "
    "GROUND_MEASURE ZONES ZONES_FIELD GRID_MESH GRID_CRS GRID_CELL_M WITHIN_M CODES DEFAULTS SETTINGS"
)
RELEASED_CHOICES = {
    "GAS_MODEL": "jwwa-1998 mlit-2005 nishio ala-2001 hazus jwrc-2011 maruyama-yamazaki-2010 koike given",
    "GAS_DIAMETER_UNIT": "mm cm m in",
    "GAS_LENGTH_UNIT": "km m ft mi",
    "SHAKING_MEASURE": "intensity pgv_cms pga_gal si_cms",
    "SHAKING_UNIT": "cm/s m/s mm/s in/s gal g m/s2 %g ln(cm/s) ln(m/s) log10(cm/s) ln(g) ln(gal) log10(gal) "
    "measured class",
    "EARTHQUAKE_TYPE": "crustal interface intraslab",
    "GROUND_MEASURE": "sigma275_cm nonuniformity ground landform pgd_cm liquefaction_probability arv d1400_m",
    "GRID_MESH": "250m 1km 500m 125m",
}


@pytest.fixture
def run(tmp_path):
    """Run the small study's water pipes into the folder "study", with further values."""
    Study(tmp_path)

    def run(shaking=True, settings=(), **values):
        layers = {"WATER": ("Mains", "water.csv")} | ({"SHAKING": ("Map", "hazard.csv")} if shaking else {})
        (tmp_path / "copies").mkdir(exist_ok=True)
        usual = {"WATER_MODEL": "jwwa-1998", "SHAKING_MEASURE": "intensity", "PL_VALUE": 0}
        request = {
            "folder": tmp_path / "study",
            "output": tmp_path / "out",
            "values": {key: own for key, own in (usual | values).items() if own is not None}
            | {"SETTINGS": ["output.write", "[]", *settings]},
            "layers": {
                key: {"name": name, "file": shutil.copy(tmp_path / file, tmp_path / "copies")}
                for key, (name, file) in layers.items()
            },
            "in_use": [],
            "language": "de",
        }
        return run_layers(request, Workers())

    return run


def test_released_names_and_positions_stay():
    lines = {line["name"]: line for line in offers("ja")}
    names = {*OTHERS.split(), "WATER", "SEWER", "GAS"}
    names |= {f"{system}_{part}" for system in ("WATER", "SEWER", "GAS") for part in PIPE_PARTS.split()}
    layers = ("SHAKING", "VS30", "PL", "GROUND", "POPULATION")
    names |= {layer + part for layer in layers for part in ("", "_FIELD", "_RASTER", "_BAND")}
    assert names <= set(lines)
    for name, choices in RELEASED_CHOICES.items():
        assert lines[name]["values"][: len(choices.split())] == choices.split()
    assert sorted(lines["GAS_MODEL"]["values"]) == sorted(model_names())


def test_a_model_is_unchecked_for_a_system_that_it_was_not_made_for():
    lines = {line["name"]: line for line in offers("en")}
    assert lines["WATER_MODEL"]["choices"][4].startswith("hazus (partly checked)")
    assert lines["GAS_MODEL"]["choices"][4].startswith("hazus (unchecked)")


def test_only_its_own_unchanged_files_are_replaced(run, tmp_path):
    theirs = Study(tmp_path).write("study/inputs/water.csv", "the user's")
    run()
    run(PL_VALUE=20)
    assert theirs.read_text() == "the user's"
    assert sorted(path.name for path in theirs.parent.iterdir()) == ["2-water.csv", "hazard.csv", "water.csv"]
    scenario = tmp_path / "study" / "scenario.toml"
    edited = scenario.read_text("utf-8") + "# mine\n"
    scenario.write_text(edited, "utf-8")
    with pytest.raises(gridrisk.InputError, match="has been edited"):
        run()
    assert scenario.read_text("utf-8") == edited


def test_the_tables_rows_become_settings_and_text_stays_text(run, tmp_path):
    code = 'a"]\\ = 1\n[x]'
    codes = ["Water", code, "Ductile iron/seismic", "", "", "", "water", "01", "type K", "gas", "G", "steel"]
    run(CODES=codes, DEFAULTS=["water", "口径", "１００"], settings=["name", "2030", "shaking.intensity_shift", "0.5"])
    settings = tomllib.loads((tmp_path / "study" / "scenario.toml").read_text("utf-8"))
    water = settings["systems"].pop("water")
    assert water["materials"] == {code: "ductile_iron/seismic"}
    assert (water["joints"], water["defaults"]) == ({"01": "k"}, {"diameter_mm": 100})
    assert (settings["name"], settings["shaking"], settings["systems"]) == ("2030", {"intensity_shift": 0.5}, {})


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"SHAKING_MEASURE": None}, 'needs "Shaking: measure" too'),
        ({"MW": 7}, "Fill in only one of"),
        ({"shaking": False, "MW": 7, "EPICENTRE": [139.8, 35.7]}, 'needs "Earthquake: depth (km)" too'),
        ({"shaking": False, "SHAKING_UNIT": "g"}, "Choose a layer of shaking"),
        ({"PL_VALUE": None}, 'Set "Liquefaction index P_L: one value for everywhere"'),
        ({"SHAKING_MEASURE": "pgv_cms"}, 'Layer "Map": no column is known to hold PGV'),
        ({"WATER_MODEL": "koike"}, "add a row: systems.water.parameters.wavelength_m"),
        ({"CODES": ["water", "X", "pvc", "water", "X", "steel"]}, "row 2: an earlier row says otherwise"),
        ({"CODES": ["water", "X", ""]}, "row 1: fill in each of"),
        ({"CODES": ["wter", "X", "pvc"]}, 'Did you mean "water"?'),
        ({"DEFAULTS": ["water", "diamter", "1"]}, '"Defaults for blanks"'),
        ({"settings": ["a b", "1"]}, '"a b" is not a key'),
    ],
)
def test_errors_speak_of_layers_and_parameters(run, values, words):
    with pytest.raises(gridrisk.InputError) as caught:
        run(**values)
    assert words in str(caught.value)
    assert "[systems" not in str(caught.value) and "[hazard" not in str(caught.value)
