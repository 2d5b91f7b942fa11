"""An .inp is read as EPANET reads it, and no file ends the process."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
from fuzz_epanet import NETWORK
from helpers import inp, warned

import gridrisk
from gridrisk import pipeline
from gridrisk.log import Log

SCENARIO = "[systems.water]\npath = 'n.inp'\nmodel = 'given'\ndefaults = { rate_per_km = 0 }\n"
SOLVED = SCENARIO + "[systems.water.network]\nrealisations = 2\n"
KANJI = "東京都水道局第一配水区域の節点"  # 30 bytes in cp932, and 45 in UTF-8
PLAIN = inp()


def solved(study, content, encoding="utf-8"):
    study.write("n.inp", content, encoding)
    result = study.assess(SOLVED)
    assert result.summary["systems"]["water"]["length_km"] == pytest.approx(2)
    return result


def demands(result):
    """In L/s, of the two junctions."""
    return result.layer("nodes_water")["demand_ls"][:2].tolist()


def served(result):
    return result.summary["networks"]["water"]["hydraulics"]["undamaged"]["demand_served"]


SAME = {
    "long comment": PLAIN.replace("K 0 5", "K 0 5 ;" + "x" * 5000),
    "long title": "[TITLE]\n" + "x" * 5000 + "\n" + PLAIN,
    "long gap": PLAIN.replace("K 0 5", "K 0" + " " * 5000 + "5"),
    "long number": PLAIN.replace("K 0 5", "K 0 5." + "0" * 5000),
    "zeros after the end": PLAIN + "\0" * 4096,
    "zeros and no end": PLAIN.replace("[END]\n", "\0" * 4096),
    "no text after the end": PLAIN.encode() + bytes(range(256)),
    "Ctrl-Z": PLAIN.replace("[END]", "\x1aold data"),
    "Ctrl-Z in a comment": PLAIN.replace("J 0 5", "J 0 5 ;\x1a"),
    "other line ends in a comment": PLAIN.replace("J 0 5", "J 0 5 ;a\x0cK\u2028K\x85K"),
    "a comment in no encoding": PLAIN.encode().replace(b"J 0 5", b"J 0 5 ;\x81 \xff"),
    "CR": PLAIN.replace("\n", "\r"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "UTF-16": PLAIN.encode("utf-16"),
    "short keyword": PLAIN.replace("Units LPS", "unit lps"),
    "SI": PLAIN.replace("LPS", "SI"),
    "short headings": PLAIN.replace("[JUNCTIONS]", "[junc]").replace("[PIPES]", "[Pipe]").replace("[OPTIONS]", "[OPTI"),
    "quotes": PLAIN.replace("K ", '"node K" '),
    "inch mark": PLAIN.replace("K ", 'J" '),
    "other files": inp(more="Hydr Use missing.hyd\nMap missing.map\n[REPORT]\nFile missing/report"),
    "disabled control": inp(more="[CONTROLS]\nLINK Q CLOSED IF NODE J ABOVE 1 DISABLED"),
}


@pytest.mark.parametrize("form", SAME)
def test_one_network_in_many_forms(study, form):
    result = solved(study, SAME[form])
    assert demands(result) == pytest.approx([5, 5]) and served(result) == pytest.approx(1)


US_LITRES = {"CFS": 28.3168, "GPM": 0.0630902, "MGD": 43.8126, "IMGD": 52.6168, "AFD": 14.2764}
LITRES = US_LITRES | {"LPM": 1 / 60, "MLD": 11.5741, "CMH": 1 / 3.6, "CMD": 1 / 86.4, "CMS": 1000}


@pytest.mark.parametrize("unit", LITRES)
def test_every_flow_unit(study, unit):
    text = inp("GPM" if unit in US_LITRES else "LPS", more=f"Unit {unit}\n[DEMANDS]\nK {3 / LITRES[unit]}\nJ 0")
    assert demands(solved(study, text)) == pytest.approx([0, 3], rel=1e-4)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("Demand Mult 0.5", [2.5, 2.5]),
        ("Demand Model PDA\nDemand Multiplier 3\nDEMAND M .2", [1, 1]),
        ("[PATTERNS]\n1 0.4", [2, 2]),
        ("Patt 昼\n[PATTERNS]\n1 0.4\n昼 0.2", [1, 1]),
        ("Pattern absent\n[PATTERNS]\n1 0.4", [5, 5]),
        ("[DEMANDS]\nK 1 day ;homes\nK 2\n[PATTERNS]\nday 0.5", [5, 2.5]),
        ("[TIMES]\nPatt Time 30 min\nPatt Star 1:30\n[PATTERNS]\n1 1 1 1 0.2 1", [1, 1]),
        ("[TIMES]\nPattern Start 300\n[PATTERNS]\n1 " + "1.000 " * 300 + "0.2 1", [1, 1]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_demands_follow_options_and_patterns(study, more, expected):
    assert demands(solved(study, inp(more=more))) == pytest.approx(expected)


def test_fire_flow_is_not_scaled_by_a_short_multiplier(study):
    """Hazen-Williams: 20 L/s loses 15 m on the way to J, and 40 L/s would lose more than the 40 m there are."""
    study.write("n.inp", inp(more="Demand Mult 2").replace(" 0 5", " 0 0"))
    result = study.assess(SOLVED + "hydraulics = { hydrants = ['J'], fire_flow_m3_per_min = 1.2 }")
    assert result.summary["networks"]["water"]["hydraulics"]["undamaged"]["no_fire_flow"] == 0


@pytest.mark.parametrize(
    ("names", "more", "share"),
    [
        (("P", "Q"), "[STATUS]\nQ Closed", 0.5),
        (("P", "Q"), "[STATUS]\nPZ R Closed", 0.5),
        (("100", "9"), "[STATUS]\n2 10 Closed", 0.5),
        (("100", "11"), "[STATUS]\n2 10 Closed", 1),
        (("P", "Q"), "[CONTROLS]\nLINK Q CLOSED AT CLOCKTIME 1:30 PM\n[TIMES]\nStart ClockTime 13.5", 0.5),
        (("P", "Q"), "[CONTROLS]\nLINK Q CLOSED AT CLOCKTIME 1:30 AM\n[TIMES]\nStart ClockTime 13.5", 1),
    ],
)
def test_statuses_and_controls_reach_their_links(study, names, more, share):
    text = inp(more=more).replace("P R J", f"{names[0]} R J").replace("Q J K", f"{names[1]} J K")
    assert served(solved(study, text)) == pytest.approx(share, abs=1e-4)


def test_an_id_that_fits_in_the_files_own_bytes(study):
    text = inp(more=f"[PATTERNS]\n{KANJI} 0.4").replace("K 0 5", f"K 0 5 {KANJI}").replace("K ", f"{KANJI} ")
    result = solved(study, text, "cp932")
    assert demands(result) == pytest.approx([5, 2]) and KANJI in result.layer("nodes_water").to_numpy()


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (PLAIN.replace("K 0 5", "K 0 5 夜間"), 3, '205 at "K 0 5 夜間"'),
        (PLAIN.replace("K 0 5", "K nan 5"), 3, '202 at "K nan 5"'),
        (PLAIN.replace("K 0 5", "K 0 5\nalone 0"), 4, '234 at "alone 0"'),
        (inp(more="[DEMANDS]\nnobody 1"), 12, '203 at "nobody 1"'),
        (inp(more="[PUMPS]\nlift R K"), 12, '226 at "lift R K"'),
        (inp(more="[VALVES]\nV J K 100 GPV"), 12, '206 at "V J K 100 GPV"'),
        (inp(more="[VALVES]\nV J K"), 12, '213 at "V J K"'),
        (inp(more="[TIMES]\nPattern Start -5"), 12, '213 at "Pattern Start -5"'),
        (inp(more="[DEMNDS]\nK 1"), 11, '299 at "[DEMNDS]"'),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_epanets_faults_name_the_users_line_and_stop_only_the_hydraulics(study, text, line, words):
    study.write("n.inp", text)
    refusal = study.refusal(SOLVED)
    assert f"line {line}:" in refusal and words in refusal and "?" not in refusal
    assert study.assess(SCENARIO).summary["systems"]["water"]["length_km"] == pytest.approx(2)


def test_an_infinite_head_is_no_solution(study):
    study.write("n.inp", PLAIN.replace("K 0 5", "K 1e308 0"))
    assert [problem["code"] for problem in study.problems(SOLVED)] == ["no-hydraulic-solution"]


def test_a_misspelt_section_is_reported(study):
    study.write("n.inp", PLAIN.replace("Q J K", "[PIPSE]\nQ J K"))
    assert warned(study.assess(SCENARIO), "[PIPSE]", "not read")


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("[OPTIONS]\nFLOW_UNITS CMS\n[JUNCTIONS]\nJ 1\n[CONDUITS]\nC J O 100 0.01 0 0", "swmm-file"),
        (b"\x06\x09<EPANET2>\x03\x25\x4e\x02\x00", "epanet-project-file"),
        (PLAIN.replace("LPS", "gallons"), "inp-unknown-unit"),
        (PLAIN.replace("Q J K", "\0" * 20), "inp-damaged"),
        (PLAIN.replace("K 1000", "K 1e300"), "inp-bad-number"),
        ("", "inp-no-pipes"),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_what_cannot_be_read_is_called_by_its_name(study, content, code):
    study.write("n.inp", content)
    assert [problem["code"] for problem in study.problems(SCENARIO)] == [code]


def test_the_rewritten_file_solves_as_the_original_does(study, monkeypatch):
    """With every kind of node, link and line, against EPANET's own reading of the file."""
    from epanet_plus import EpanetAPI

    def heads(path):
        api = EpanetAPI(ignore_error_codes=[1, 2, 3, 4, 5, 6])
        api.open(str(path), "report", "")
        api.openH()
        api.initH(0)
        api.runH()
        values = list(api.getnodevalues(10))  # EN_HEAD
        api.closeH()
        api.close()
        return values

    monkeypatch.chdir(study.folder)
    original = study.write("n.inp", NETWORK)
    inputs, _ = pipeline.read(gridrisk.load_scenario(study.scenario(SCENARIO)), Log())
    assert heads(study.write("ours.inp", inputs.pipes["water"].epanet.text)) == pytest.approx(heads(original), rel=1e-9)


def fuzz(folder, count, *files):
    """The outcomes, counted. They come from a child process, which a fault in the C library would end."""
    command = [sys.executable, Path(__file__).with_name("fuzz_epanet.py"), folder, "0", str(count), *files]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, f"seed {done.stdout.split()[-1:]}\n{done.stderr}"
    return ast.literal_eval(done.stdout.splitlines()[-1])


@pytest.mark.slow
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path):
    outcomes = fuzz(tmp_path, 300)
    assert outcomes["solved"] > 30 and outcomes["epanet-refuses"] > 30


@pytest.mark.slow
def test_so_do_epanets_own_examples(shared, tmp_path):
    assert fuzz(tmp_path, 60, shared / "data/epanet/Net2.inp", shared / "data/epanet/Net3.inp")["solved"] > 10


def test_one_way_links_and_sources(study):
    more = "[JUNCTIONS]\nA 0 -1\nB 0 -1\nC 0 1\n[DEMANDS]\nB 2\nC 1\nC -3\n[PUMPS]\nlift K A POWER 1\n[VALVES]\n"
    more += "prv A B 99 PRV 9\npsv A C 99 PSV 9\nfcv B C 99 FCV 9\nheld K C 99 PRV 9\n[STATUS]\nheld Open"
    study.write("n.inp", inp(status="CV", more=more))
    file = pipeline.read(gridrisk.load_scenario(study.scenario(SCENARIO)), Log())[0].pipes["water"].epanet
    assert file.links["id"][file.links["one_way"]].tolist() == ["Q", "lift", "prv", "psv"]
    assert file.nodes["id"][file.nodes["is_source"]].tolist() == ["A", "C", "R"]
