import pytest

PLANS = ("unhindered", "separate", "joint")
TOML = """
[repair]
start_day = 3
realisations = 40
{repair}

[systems.water]
path = "pipes.csv"
model = "given"
defaults = {{ rate_per_km = {water_rate} }}
{water_error}
repair = {{ crews = {water}, per_crew_day = 2, cost_per_repair = 1000, waits_for = ["sewer"] }}

[systems.sewer]
path = "pipes.csv"
model = "given"
defaults = {{ rate_per_km = {sewer_rate} }}
{sewer_error}
repair = {{ crews = {sewer}, per_crew_day = 2 }}
"""
ERRORS = {"water_error": "error_factor = 2", "sewer_error": "error_factor = 3"}


@pytest.fixture
def run(study):
    """Assesses 200 km of both systems, with 400 and 800 damages expected."""
    study.write("pipes.csv", "cell,length_km\n" + "".join(f"524060{at:02}11,4\n" for at in range(50)))
    usual = {"repair": "", "water": 10, "sewer": 10, "water_rate": 2, "sewer_rate": 4, **dict.fromkeys(ERRORS, "")}
    return lambda **parts: study.assess(TOML.format(**usual | parts)).summary


def last_days(summary, plan):
    return {name: own["last_day"] for name, own in summary["repair"]["plans"][plan]["systems"].items()}


def test_the_crews_found_meet_the_target_in_another_run_and_a_tenth_fewer_do_not(run):
    found = run(repair="target_day = 10")["repair"]["target"]["plans"]
    for plan in PLANS:
        crews = {name: own["crews"] for name, own in found[plan]["systems"].items()}
        assert max(last_days(run(**crews, repair="seed = 7"), plan).values()) < 10.15
        fewer = {name: int(0.9 * count) for name, count in crews.items()}
        assert min(last_days(run(**fewer, repair="seed = 7"), plan).values()) > 10.15


def test_a_target_before_the_first_repair_ends_is_said_to_be_out_of_reach(run):
    summary = run(repair="target_day = 3.2", **ERRORS)
    for plan in summary["repair"]["target"]["plans"].values():
        assert plan["systems"]["water"]["crews"] is None
        assert plan["systems"]["water"]["plausible"] == {"low": None, "high": None}
    assert sum("no number of crews" in warning for warning in summary["warnings"]) == 2


def test_the_ends_are_what_runs_with_scaled_rates_give(run):
    ranges = run(repair="target_day = 23", **ERRORS)["repair"]
    for end, water, sewer in [("low", 2 / 2, 4 / 3), ("high", 2 * 2, 4 * 3)]:
        scaled = run(water_rate=water, sewer_rate=sewer, repair="seed = 7")["repair"]["plans"]
        for plan in PLANS:
            for name, own in ranges["plausible"]["plans"][plan]["systems"].items():
                expected = scaled[plan]["systems"][name]
                for key in ("mean_day", "last_day", "crew_days_worked"):
                    assert own[key][end] == pytest.approx(expected[key], rel=0.05)
                for share, days in own["day_back"].items():
                    assert days[end] == pytest.approx(expected["day_back"][share]["mean"], rel=0.06)
        cost = ranges["plausible"]["plans"]["joint"]["systems"]["water"]["cost"]
        assert cost[end] == pytest.approx(200 * water * 1000, rel=0.03)
        crews = ranges["target"]["plans"]["unhindered"]["systems"]["sewer"]["plausible"]
        assert 0.98 * 200 * sewer / 40 <= crews[end] <= 200 * sewer / 40 + 2  # 40 repairs a crew


def test_waiting_for_a_system_with_no_known_error_leaves_no_range(run):
    repair = run(repair="target_day = 23", water_error="error_factor = 2")["repair"]
    for plan in PLANS:
        ranges, crews = (repair[key]["plans"][plan]["systems"] for key in ("plausible", "target"))
        assert ranges["sewer"] is crews["sewer"]["plausible"] is None
        assert (ranges["water"] is None) == (crews["water"]["plausible"] is None) == (plan != "unhindered")


@pytest.mark.parametrize("more", ["", "[uncertainty]\nrealisations = 10\nmodel_ln = { sewer = 0.05 }"])
def test_too_many_damages_at_the_high_end_leave_only_that_end_unknown(run, monkeypatch, more):
    keys = {"repair": f"target_day = 23\n{more}", **ERRORS}
    whole = run(**keys)
    monkeypatch.setattr("gridrisk.stages.repair.ground.MAX_DAMAGES", 2000)  # between 1,200 and 800 + 2,400
    cut = run(**keys)
    assert [sum("no upper end" in warning for warning in own["warnings"]) for own in (whole, cut)] == [0, 1]
    assert cut["repair"]["plans"] == whole["repair"]["plans"]
    before, after = (own["repair"]["plausible"]["plans"]["joint"]["systems"]["water"] for own in (whole, cut))
    assert after["last_day"] == before["last_day"] | {"high": None}
    assert after["mean_day"]["high"] is None and after["cost"] == before["cost"]
    before, after = (own["repair"]["target"]["plans"]["joint"]["systems"]["water"] for own in (whole, cut))
    assert (after["crews"], after["plausible"]) == (before["crews"], before["plausible"] | {"high": None})
