"""Which models fit a system. The data is made up."""

from gridrisk.jobs.models import fitting, write_copy


def fits(folder, row="DIP,100,1", rest=""):
    (folder / "pipes.csv").write_text(f"mesh,material,diameter_mm,length_km\n5339461111,{row}")
    scenario = folder / "scenario.toml"
    scenario.write_text(f'[systems.water]\npath = "pipes.csv"\nmodel = "jwwa-1998"\n{rest}')
    return {fit.name: fit for fit in fitting(scenario, "water")}


def test_a_model_names_what_it_lacks_besides_the_shaking(tmp_path):
    found = fits(tmp_path, "DIP,,1")
    assert [*map(str, found["jwwa-1998"].lacks)] == ["the pipes' diameter", "a layer of P_L"]
    assert found["hazus"].fits
    assert not found["given"].fits
    assert "mlit-2005" not in found  # made for sewers


def test_the_studys_own_model_is_listed_as_unchecked(tmp_path):
    write_copy("hazus", tmp_path / "mine.toml")
    found = fits(tmp_path)
    assert found["mine.toml"].fits
    assert str(found["mine.toml"].status) == "unchecked"
    assert "scenario.toml" not in found


def test_the_parameters_of_one_model_do_not_count_against_another(tmp_path):
    assert fits(tmp_path, rest="parameters = { own = 1 }")["hazus"].fits


def test_no_model_is_said_to_fit_pipes_that_cannot_be_read(tmp_path):
    assert {fit.lacks for fit in fits(tmp_path, "X1,100,1").values()} == {None}
