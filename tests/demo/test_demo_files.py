import tomllib

import pytest

from gridrisk import InputError
from gridrisk.demo.files import write_demo


@pytest.mark.slow
def test_a_demo_changes_its_language_unless_it_was_edited(tmp_path):
    def settings(language):
        return tomllib.loads(write_demo(tmp_path, language).read_text("utf-8"))

    assert settings("en")["output"]["language"] == "en"
    assert settings("ja")["output"]["language"] == "ja"
    assert "架空" in (tmp_path / "README.txt").read_text("utf-8")

    with (tmp_path / "scenario.toml").open("a") as scenario:
        scenario.write("# mine\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"scenario\.toml"):
        write_demo(tmp_path, "en")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
