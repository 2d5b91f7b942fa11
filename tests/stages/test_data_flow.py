"""Stages return their parts and change nothing they are given; their faults and warnings are values."""

import copy
import re

import numpy as np
import pytest
from helpers import SEWER_DAMAGES, WATER, WATER_DAMAGES, A, B, expected_coincidences, inp

import gridrisk
from gridrisk import columns, pipeline
from gridrisk.log import Log
from gridrisk.messages import NOWHERE, Text, render, warning
from gridrisk.results import Part
from gridrisk.stages import binding
from gridrisk.stages.coincidence import count_coincidences
from gridrisk.stages.collocation import collocate
from gridrisk.stages.hazard import derive_hazard
from gridrisk.stages.rates import estimate_damage

INP = "[systems.water]\npath = 'n.inp'\nmodel = 'given'\ndefaults = { rate_per_km = 1 }\n[systems.water.network]\n"


def load(study, toml=None, **parts):
    return gridrisk.load_scenario(study.scenario(toml, **parts))


def questions(problem):
    return {".".join(asked["setting"]): [c["value"] for c in asked["choices"]] for asked in problem["questions"]}


def test_stages_run_again_with_other_shaking_and_no_files(study):
    inputs, models = pipeline.read(load(study), Log())
    for path in study.folder.glob("*.csv"):
        path.unlink()
    hazard, _ = derive_hazard(inputs, models)
    before = copy.deepcopy(hazard)

    def run(hazard):
        damages = {name: estimate_damage(inputs, name, model, hazard)[0] for name, model in models.items()}
        found, _ = count_coincidences(inputs, collocate(inputs, damages)[0])
        return np.nansum(damages["water"].damages), np.nansum(damages["sewer"].damages), found[1].total["expected"]

    sewer = sum(SEWER_DAMAGES.values())
    below_threshold = np.full(len(inputs.keys), 10.0)  # JWWA's curve starts at 15 cm/s
    assert run(hazard | {"pgv_cms": below_threshold}) == pytest.approx((0, sewer, 0))
    assert run(hazard) == pytest.approx((sum(WATER_DAMAGES.values()), sewer, expected_coincidences(25)))
    np.testing.assert_equal(hazard, before)


def test_a_part_adds_to_what_is_there(study):
    results = pipeline.assess(load(study))
    names, water = list(results.sheets["zones"].columns), copy.deepcopy(results.summary["systems"]["water"])
    caution = warning("made-up", NOWHERE, Text("Check the rates."))
    part = Part(summary={"systems": {"water": {"replaced_km": 2.0}}}, messages=[caution, caution])
    part.zones[columns.CUT_OFF("water")] = np.array([7.0])
    results.add(part)
    assert list(results.sheets["zones"].columns) == [*names, "water_people_cut_off"]
    assert results.sheets["zones"].geometry_type == "MultiPolygon"
    assert results.summary["systems"]["water"] == water | {"replaced_km": 2.0}
    assert results.summary["warnings"].count("Check the rates.") == 1 and results.warnings[-1] is caution


def test_each_model_is_bound_once(study, monkeypatch):
    bound, original = [], binding.BoundModel
    monkeypatch.setattr(binding, "BoundModel", lambda model, *rest: bound.append(model.name) or original(model, *rest))
    study.assess()
    assert bound == ["jwwa-1998", "mlit-2005"]


def test_faults_of_files_and_of_models_come_together_with_their_questions(study):
    study.write("water.csv", [["cell", "diameter_mm", "length_km"], [A, 100, 1.0]])
    problems = study.problems(
        "[hazard.intensity]\npath = 'absent.csv'\n[systems.water]\npath = 'water.csv'\nmodel = 'jwwa-1998'\n"
    )
    assert "absent.csv" in str(problems[0])
    by_code = {problem["code"]: problem for problem in problems}
    attribute = by_code["missing-attribute"]
    assert (attribute["place"]["file"], attribute["place"]["row"]) == ("water.csv", 2)
    assert "ductile_iron" in questions(attribute)["systems.water.defaults.material"]
    assert "systems.water.columns.material" in questions(attribute)
    assert list(questions(by_code["missing-layer"])) == ["hazard.pl.path", "hazard.pl.value", "systems.water.model"]


def test_missing_parameters_are_each_asked_for(study):
    toml = "[hazard.intensity]\nvalue = 6\n[systems.water]\npath = 'water.csv'\nmodel = 'koike'\n"
    (problem,) = [problem for problem in study.problems(toml) if problem["code"] == "missing-parameters"]
    listed = re.findall(r"\n  (\w+):", problem["text"])
    assert listed and list(questions(problem)) == [f"systems.water.parameters.{key}" for key in listed]


def test_pipes_with_no_line_are_listed_by_kind_and_other_models_offered(study):
    study.write("water.csv", [*WATER, [A, "clay", "", 100, 1.0], [B, "clay", "", 200, 2.0]])
    (problem,) = study.problems()
    assert problem["code"] == "pipes-not-in-model" and problem["place"]["row"] == 7
    assert problem["text"].count("clay") == 1 and "2 rows, 3 km" in problem["text"]
    offered = questions(problem)["systems.water.model"]
    assert "hazus" in offered and "jwwa-1998" not in offered


def test_check_keeps_what_the_stages_said_before_an_error(study):
    study.write("sewer.csv", [["cell", "material", "diameter_mm", "length_km"], ["5339461114", "clay", 200, 1.0]])
    log = Log()
    with pytest.raises(gridrisk.InputError) as caught:
        pipeline.check(load(study), log)
    assert [problem["code"] for problem in caught.value.problems()] == ["nothing-assessed"]
    assert "[hazard.intensity] covers" in str(caught.value)
    assert {"measure-derived", "pipe-unassessed"} <= {message.code for message in log.warnings}


def test_check_gives_the_topology(study):
    study.write("n.inp", inp())
    log = Log()
    pipeline.check(load(study, INP), log)
    assert "2 links, 3 nodes, 1 source" in [str(message.text) for message in log.findings]
    assert "no-map" in [message.code for message in log.warnings]


@pytest.mark.parametrize("language", ["en", "ja"])
def test_warnings_and_citations_hold_no_internal_name(study, language):
    study.write("people.csv", [["cell", "population"], [A, 100]])
    what_if = (
        "[[systems.water.replace]]\nwhere = { material = 'cast_iron', diameter_mm = { under = 200 } }\n"
        "becomes = { material = 'ductile_iron' }"
    )
    more = (
        "[systems.gas]\npath = 'water.csv'\nmodel = 'hazus'\n[population]\npath = 'people.csv'\n"
        "[systems.heat]\npath = 'water.csv'\nmodel = 'given'\ndefaults = { rate_per_km = 1 }\n"
        "[uncertainty]\nbetween_ln = 0.3\nwithin_ln = 0.4\nrealisations = 20\n"
    )
    results = pipeline.assess(load(study, water_keys=what_if, more=more))
    codes = {message.code for message in results.warnings}
    assert {"measure-derived", "what-if", "outage-unchecked", "term-left-out", "rates-ignore-shaking"} <= codes
    shown = [message.text for message in results.warnings]
    shown += [words for citation in results.citations for words in (citation.subject, *citation.unchecked)]
    text = "\n".join(render(words, language) for words in shown)
    assert not re.findall(r"[a-z]+_[a-z_]+|\bC[lpdg]\b", text)
    assert results.summary["provenance"]["outage"]["unchecked"] == ["at_once", "second_day"]


def test_a_line_that_epanet_refuses_is_quoted_in_japanese_too(study):
    study.write("n.inp", inp().replace("K 0 5", "K 0 5 nopattern"))
    with pytest.raises(gridrisk.InputError) as caught:
        study.assess(INP)
    (problem,) = caught.value.problems("ja")
    assert "「K 0 5 nopattern」の行でエラー 205" in problem["text"]
    assert questions(problem) == {"systems.water.network.hydraulics": [False]}
    assert "undefined time pattern" in str(caught.value) and "undefined" not in caught.value.text("ja")


def test_emitters_of_another_exponent_are_refused(study):
    study.write("n.inp", inp(more="Emitter Exponent 0.7\n[EMITTERS]\nJ 0.1"))
    assert [problem["code"] for problem in study.problems(INP)] == ["emitter-exponent"]
