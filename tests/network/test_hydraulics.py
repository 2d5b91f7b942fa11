"""Koike's hydraulics, against closed forms and WNTR's own solver."""

import math

import numpy as np
import pytest
from helpers import inp, warned
from scipy.integrate import quad
from scipy.optimize import brentq

import gridrisk
from gridrisk import pipeline
from gridrisk.log import Log
from gridrisk.network import hydraulics, solver
from gridrisk.network.breakage import NO_DAMAGE, Breakage, draw_breakage
from gridrisk.network.graph import Network
from gridrisk.scenario import Hydraulics
from gridrisk.stages.hydraulics import waterworks
from gridrisk.stages.topology import lay_out

SCENARIO = "[systems.water]\npath = '{}'\nmodel = 'given'\ndefaults = {{ rate_per_km = {} }}\n[systems.water.network]\n"


def loss(flow, metres=1000):
    """Hazen-Williams, in metres, for that pipe."""
    return 10.667 * metres * flow**1.852 / (100**1.852 * 0.15**4.871)


def works_of(study, path, **settings):
    inputs, _ = pipeline.read(gridrisk.load_scenario(study.scenario(SCENARIO.format(path, 0))), Log())
    layout, _ = lay_out(inputs, "water", inputs.scenario.systems["water"].network)
    none = np.zeros(1)
    return waterworks(layout, inputs.pipes["water"].epanet, Hydraulics(**settings), none, none)


def damage(*places):
    """Each place is a link, the share of the way along it, and "leak" or "break"."""
    link, along, kind = zip(*sorted(places), strict=True)
    return Breakage(np.array(link), np.array(along, float), np.array(kind) == "break")


def states(works, *damages):
    with works.solver() as opened:
        return [hydraulics.solve_damage(works, opened, breakage) for breakage in damages]


def totals(result):
    return result.summary["networks"]["water"]["hydraulics"]


def discharge(head, metres, orifice=None):
    """Through an opening at the end of that much pipe."""
    return brentq(lambda flow: head - loss(flow, metres) - (flow / (orifice or ORIFICE)) ** 2, 0, 10)


ORIFICE = 0.75 * math.pi * 0.075**2 * math.sqrt(2 * 9.80665)


@pytest.mark.parametrize("status", ["Open", "CV"])
@pytest.mark.parametrize(
    ("units", "more"),
    [
        ("LPS", ""),
        ("CMH", "Pressure KPA"),
        ("LPS", "[CONTROLS]\nLINK Q OPEN AT TIME 0"),
        ("GPM", "Specific Gravity 1.2"),
        ("GPM", "[CONTROLS]\nLINK Q OPEN IF NODE J BELOW 900"),
    ],
)
def test_a_break_in_any_units_stays_broken_and_is_mended_afterwards(study, units, more, status):
    status = "Open" if "CONTROLS" in more else status  # EPANET allows no control on a check valve
    works = works_of(study, study.write("n.inp", inp(units, status, more)), hydrants=0)
    broken, mended = states(works, damage((1, 0.1, "break"), (1, 0.5, "leak"), (1, 0.9, "break")), NO_DAMAGE)
    head = brentq(lambda h: 40 - loss(discharge(h, 100) + 0.005 * (h / 15) ** 0.5) - h, 0.01, 15)
    assert broken.solution.delivered[:2] == pytest.approx([0.005 * (head / 15) ** 0.5, 0], rel=3e-3)
    assert broken.low_head[:2].all() and not mended.low_head[:2].any()
    assert mended.solution.delivered[:2] == pytest.approx([0.005, 0.005], rel=1e-4)


def test_sources_demand_nothing_whatever_memory_epanet_is_given(study, monkeypatch):
    works = works_of(study, study.write("n.inp", inp()), hydrants=0)
    with works.solver() as opened:
        read, asked = opened.api.getnodevalues, opened.en.EN_FULLDEMAND
        unset = {asked: [7.0]}
        monkeypatch.setattr(
            opened.api, "getnodevalues", lambda what: [*read(what)[:-1], *unset.get(what, read(what)[-1:])]
        )
        assert hydraulics.demand_served(works, opened, damage((1, 0.01, "leak"))) > 0.8


def test_a_leak_under_suction_feeds_nothing(study):
    (state,) = states(works_of(study, study.write("n.inp", inp(high=60)), hydrants=0), damage((1, 0.9, "leak")))
    assert state.solution.head_m[0] == pytest.approx(40 - loss(0.005), rel=1e-3)


@pytest.mark.parametrize(("status", "from_the_end"), [("Open", 1), ("CV", 0)])
def test_each_side_of_a_break_discharges_at_its_own_ground_level(study, status, from_the_end):
    """The pipe falls from a tank's floor at 20 m to one at 0. A check valve lets nothing back."""
    text = "[JUNCTIONS]\nJ 0 0\n[TANKS]\nA 20 5 0 9 9 0\nB 0 18 0 20 9 0\n[PIPES]\n"
    text += f"P A B 1000 150 100 0 {status}\nQ B J 10 150 100\n[OPTIONS]\nUnits LPS"
    works = works_of(study, study.write("n.inp", text))
    with works.solver() as opened:
        hydraulics.solve_breakage(works, opened, damage((0, 0.25, "break"), (0, 0.4, "break"), (0, 0.6, "break")))
        lost = np.subtract(*opened.flows())
    assert lost[0] == pytest.approx(discharge(25 - 15, 250) + from_the_end * discharge(18 - 8, 400), rel=3e-3)


def divided(pieces, formula="H-W"):
    """A reservoir feeds J. From there 2 km of main in equal pieces fall 10 m to K, which another reservoir feeds."""
    roughness = {"H-W": 100, "D-W": 0.5, "C-M": 0.012}[formula]
    names = ["J", *(f"M{at}" for at in range(1, pieces)), "K"]
    nodes = [f"{name} {10 - 10 * at / pieces} {10 * (name in 'JK')}" for at, name in enumerate(names)]
    main = [f"P{at} {names[at]} {names[at + 1]} {2000 / pieces} 150 {roughness} {8 / pieces}" for at in range(pieces)]
    feeds = [f"A R J 1500 150 {roughness}", f"B S K 1500 150 {roughness}"]
    options = ["[OPTIONS]", "Units LPS", f"Headloss {formula}"]
    return "\n".join(["[JUNCTIONS]", *nodes, "[RESERVOIRS]", "R 32", "S 20", "[PIPES]", *main, *feeds, *options])


@pytest.mark.parametrize("formula", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize(
    "places", [[(0.07, "break")], [(0.52, "break")], [(0.22, "leak"), (0.43, "leak"), (0.61, "leak"), (0.88, "leak")]]
)
def test_the_same_damage_on_one_piece_or_twenty(study, formula, places):
    served = []
    for pieces in (1, 20):
        works = works_of(study, study.write("n.inp", divided(pieces, formula)), hydrants=0)
        breakage = damage(*[(int(along * pieces), along * pieces % 1, kind) for along, kind in places])
        served += hydraulics.tally(works, [breakage]).served
    assert served[0] == pytest.approx(served[1], abs=0.002) and 0.3 < served[0] < 0.95


def test_a_run_on_one_piece_or_twenty(study):
    served = []
    for seed, pieces in enumerate((1, 20)):
        study.write("n.inp", divided(pieces))
        more = f"seed = {seed}\nstrengthen = false\nhydraulics = {{ realisations = 1000, hydrants = 0 }}"
        served.append(totals(study.assess(SCENARIO.format("n.inp", 1) + more))["demand_served"]["mean"])
    assert served[0] == pytest.approx(served[1], abs=0.03) and served[0] < 0.8


def test_damage_falls_where_the_rates_are():
    network = Network(np.array([0]), np.array([1]), np.array([0, 4.0]), np.array([0, 1, 3, 4.0]), 2, np.array([0]))
    _, along, is_break = draw_breakage(
        network, np.array([3e3, 0, 1e3]), np.array([0, 0, 500]), np.random.default_rng(1)
    )
    assert np.histogram(along, [0, 0.25, 0.75, 1])[0] == pytest.approx([3000, 0, 1000], rel=0.1)
    assert along[is_break].min() >= 0.75 and is_break.sum() == pytest.approx(500, rel=0.15)


@pytest.mark.parametrize("rate", [0, 2])
def test_an_inflow_that_is_cut_off_from_the_reservoir_is_solved(study, rate):
    """K feeds 8 L/s. J is cut off from the reservoir if its first pipe breaks."""
    study.write("n.inp", inp().replace("K 0 5", "K 0 -8"))
    result = study.assess(SCENARIO.format("n.inp", rate) + "hydraulics = { realisations = 600, hydrants = 0 }")
    assert totals(result)["not_converged"] == 0
    assert result.layer("nodes_water")["p_cut_off"][0] == pytest.approx(1 - math.exp(-0.2 * rate), abs=0.05)


def test_an_inflow_is_shared_between_a_demand_and_a_break(study):
    works = works_of(study, study.write("n.inp", inp().replace("K 0 5", "K 0 -8")), hydrants=0)
    head = brentq(lambda h: discharge(h, 900) + 0.005 * (h / 15) ** 0.5 - 0.008, 0.01, 15)
    assert hydraulics.tally(works, [damage((0, 0.1, "break"))]).served == pytest.approx([(head / 15) ** 0.5], rel=5e-3)


def test_cut_off_counts_the_realisations_that_are_not_solved(study, monkeypatch):
    works = works_of(study, study.write("n.inp", inp()), hydrants=0)
    monkeypatch.setattr(solver.Solver, "solve", lambda self: (None, 4))
    assert hydraulics.tally(works, [damage((1, 0.5, "break")), NO_DAMAGE]).cut_off.tolist() == [0, 1, 0]


def tower(demand, more=""):
    """A tank 8 m wide holds 4 m of water, 30 m above J."""
    text = f"[JUNCTIONS]\nJ 0 {demand}\nK 0 0\n[TANKS]\nT 29 5 1 6 8 0\n[PIPES]\nP T J 1 500 100\n"
    return text + f"Q J K 1000 150 100\n[OPTIONS]\nUnits LPS\n{more}"


def drain(works, breakage):
    ordinary = hydraulics.undamaged(works).hours_to_empty
    with works.solver() as opened:
        return hydraulics.drain(works, opened, breakage, ordinary)


def test_a_tank_empties_in_the_time_of_the_closed_form(study):
    drained = drain(works_of(study, study.write("n.inp", tower(1))), damage((1, 0.5, "break")))
    seconds = quad(lambda head: math.pi * 4**2 / (discharge(head, 500) + 0.001), 30, 34)[0]
    assert drained.hours == pytest.approx([seconds / 3600], rel=0.01)
    assert (drained.delivered_at_once[0], drained.delivered[0]) == pytest.approx((0.001, 0), abs=1e-6)


def test_a_tank_in_its_daily_cycle_is_drained_only_if_its_supply_is_cut(study):
    """At first the tank alone gives 20 L/s, which would empty it in three hours. At half full, its supply opens."""
    supply = "[RESERVOIRS]\nR 60\n[PIPES]\nS R T 500 150 100 0 Closed\n[CONTROLS]\n"
    supply += "LINK S OPEN IF NODE T BELOW 3\nLINK S CLOSED IF NODE T ABOVE 5.5"
    works = works_of(study, study.write("n.inp", tower(20, supply)))
    leaking, cut = drain(works, damage((1, 0.5, "leak"))), drain(works, damage((2, 0.5, "break")))
    assert np.isinf(leaking.hours).all() and leaking.delivered[0] == pytest.approx(0.02, rel=1e-3)
    assert cut.hours[0] < math.pi * 4**2 * 4 / 0.02 / 3600 and cut.delivered[0] == 0


def test_a_tank_that_empties_anyway_is_not_put_down_to_damage(study):
    study.write("n.inp", tower(5))
    result = study.assess(SCENARIO.format("n.inp", 0) + "realisations = 3")
    (tank,) = totals(result)["tanks"]
    assert tank["hours_to_empty_undamaged"] == pytest.approx(math.pi * 4**2 * 4 / 0.005 / 3600, rel=1e-3)
    assert (tank["p_empty"], tank["hours_to_empty"]) == (0, None) and warned(result, "even with no damage: T")
    assert totals(result)["demand_served_tanks_empty"]["mean"] == pytest.approx(1)


def test_a_tank_keeps_its_outflow_when_the_solver_gives_out(study, monkeypatch):
    monkeypatch.setattr(solver.Solver, "resume", lambda self: False)
    drained = drain(works_of(study, study.write("n.inp", tower(1))), damage((1, 0.5, "break")))
    seconds = math.pi * 4**2 * 4 / (discharge(34, 500) + 0.001)
    assert drained.extrapolated and drained.hours == pytest.approx([seconds / 3600], rel=0.01)


@pytest.mark.parametrize("followed", [300, 150])
def test_both_states_in_the_summary_the_layer_and_the_report(study, visit, followed):
    """Any damage on the 1 km main drains the tank within a day, and nothing else feeds J."""
    study.write("n.inp", tower(1))
    more = f"hydraulics = {{ realisations = 300, tank_realisations = {followed}, hydrants = 0 }}"
    result = study.assess(SCENARIO.format("n.inp", 1.5) + more)
    total, nodes = totals(result), result.layer("nodes_water")
    later, (tank,) = total["demand_served_tanks_empty"]["mean"], total["tanks"]
    assert total["demand_served"]["mean"] > 0.99 and later == pytest.approx(math.exp(-1.5), abs=0.08)
    assert nodes["demand_served_tanks_empty"][0] == pytest.approx(later) == pytest.approx(1 - tank["p_empty"], abs=0.01)
    assert (
        nodes["hours_to_empty"][2] == pytest.approx(tank["hours_to_empty"]) and total["tank_realisations"] == followed
    )
    assert "How long the tanks last" in visit(gridrisk.export(result, study.folder / "out") / "report.html").content()


def test_a_node_behind_a_closed_pipe_has_no_head(study):
    text = inp(status="Closed").replace("K 0 5", "K 0 0")
    (state,) = states(works_of(study, study.write("n.inp", text), hydrants=["K"]), NO_DAMAGE)
    assert state.low_head[:2].tolist() == [False, True] and state.no_fire_flow.tolist() == [1]


@pytest.mark.parametrize(("share", "lacks"), [(0.98, 0), (1.02, 1)])
def test_fire_flow_turns_at_the_closed_form(study, share, lacks):
    most = brentq(lambda flow: 40 - loss(flow + 0.005) - loss(flow + 0.0025) - 15, 0, 1)
    path = study.write("n.inp", inp("GPM", more="Demand Multiplier 0.5\n[PATTERNS]\n1 1 3"))
    works = works_of(study, path, hydrants=["J", "K"], fire_flow_m3_per_min=most * 60 * share)
    assert [state.no_fire_flow.tolist() for state in states(works, NO_DAMAGE, NO_DAMAGE)] == [[0, lacks]] * 2


@pytest.mark.parametrize("full_demand_head_m", [5, 15, 60])
@pytest.mark.parametrize(("share", "lacks"), [(0.98, 0), (1.02, 1)])
def test_only_the_fire_head_decides_the_fire_flow(study, full_demand_head_m, share, lacks):
    most = brentq(lambda flow: 40 - loss(flow) - 14, 0, 1)
    path = study.write("n.inp", inp().replace(" 0 5", " 0 0"))
    settings = {"fire_flow_m3_per_min": most * 60 * share, "fire_head_m": 14, "full_demand_head_m": full_demand_head_m}
    assert states(works_of(study, path, hydrants=["J"], **settings), NO_DAMAGE)[0].no_fire_flow == [lacks]


def test_a_run_with_no_crs(study, visit):
    study.write("n.inp", inp())
    toml = SCENARIO.format("n.inp", 1) + "[systems.water.network.hydraulics]\nrealisations = 1500"
    result = study.assess(toml)
    chances = result.layer("nodes_water")["p_cut_off"][:2].tolist()
    assert chances == pytest.approx([1 - math.exp(-0.2), 1 - math.exp(-0.4)], abs=0.035)
    assert result.summary["networks"]["water"]["service_ratio"]["mean"] == pytest.approx(
        (1 - math.exp(-2)) / 2, abs=0.025
    )
    out = gridrisk.export(result, study.folder / "out")
    assert not list(out.rglob("*.tif")) and "Pressure and fire-fighting" in visit(out / "report.html").inner_text(
        "body"
    )
    assert "does not say where" in study.refusal('[hazard.pl]\npath = "hazard.csv"\n' + toml)


def test_failures_to_converge_are_retried_and_reported(study, monkeypatch):
    study.write("n.inp", inp())
    toml = SCENARIO.format("n.inp", 1) + "realisations = 60"
    plain = study.assess(toml).summary["networks"]["water"]["hydraulics"]
    monkeypatch.setattr(solver, "_ATTEMPTS", ((1, 0, 10), (100, 0, 10)))
    retried = study.assess(toml).summary["networks"]["water"]["hydraulics"]
    assert (plain["retried"], retried["retried"]) == (0, 60) and retried["demand_served"] == pytest.approx(
        plain["demand_served"]
    )
    solve = solver.Solver.solve
    calls = iter(range(10**6))
    monkeypatch.setattr(solver.Solver, "solve", lambda self: (None, 3) if next(calls) % 7 == 6 else solve(self))
    result = study.assess(toml)
    assert result.summary["networks"]["water"]["hydraulics"]["not_converged"] > 0 and warned(result, "did not converge")


def test_without_the_extra(study, monkeypatch):
    monkeypatch.setattr(solver, "is_installed", lambda: False)
    study.write("n.inp", inp())
    assert warned(study.assess(SCENARIO.format("n.inp", 1)), "[hydraulics]")
    assert "pip install" in study.refusal(SCENARIO.format("n.inp", 1) + "hydraulics = true")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Q J K", "Q J X", "line 8"),
        ("Q J K 1000", "Q J K -5", "line 8"),
        ("K 0 5", "J 0 5", "used twice"),
        ("K 0 5", "K 0 5 nopattern", "nopattern"),
    ],
)
def test_a_faulty_file(study, old, new, words):
    study.write("n.inp", inp().replace(old, new))
    assert words in study.refusal(SCENARIO.format("n.inp", 1))


def in_wntr(path, works, breakage, hours=0):
    """WNTR's own solver, on pipes that it has split at every damage."""
    import wntr

    model = wntr.network.WaterNetworkModel(str(path))
    model.options.time.duration, model.options.time.hydraulic_timestep = hours * 3600, 600
    model.options.time.report_timestep = "ALL"
    model.options.hydraulic.demand_model = "PDD"
    model.options.hydraulic.required_pressure, model.options.hydraulic.minimum_pressure = 15, 0
    customers, left = model.junction_name_list, {}
    for at, (link, along, is_break) in reversed(list(enumerate(zip(*breakage, strict=True)))):
        name, share = works.link_ids[link], float(along / left.get(link, 1))
        left[link] = along
        area = math.pi * model.get_link(name).diameter ** 2 / 4
        ends = [f"a{at}", f"b{at}"] if is_break else [f"a{at}"]
        if is_break:
            wntr.morph.break_pipe(model, name, f"p{at}", *ends, split_at_point=share, return_copy=False)
        else:
            wntr.morph.split_pipe(model, name, f"p{at}", *ends, split_at_point=share, return_copy=False)
        for end in ends:
            model.get_node(end).add_leak(model, area if is_break else 0.05 * area, 0.75, start_time=0)
    nodes = wntr.sim.WNTRSimulator(model).run_sim(convergence_error=True).node
    return nodes["demand"].loc[0, customers].sum(), nodes["pressure"]


@pytest.mark.parametrize("seed", range(4))
def test_served_demand_agrees_with_split_pipes_in_wntr_on_net3(shared, study, seed):
    path = shared / "data/epanet/Net3.inp"
    works = works_of(study, path, hydrants=0)
    rate = np.full(len(works.network.piece_edges) - 1, 0.3)
    breakage = draw_breakage(works.network, rate, 0.2 * rate, np.random.default_rng(seed))
    (ours,) = states(works, breakage)
    theirs = in_wntr(path, works, breakage)[0] / ours.solution.demanded.sum()
    assert works.share_served(ours.solution) == pytest.approx(theirs, abs=0.005) and theirs < 0.98


def heavy_damage(works, rate_per_km, seed, count):
    rate, random = np.full(len(works.network.piece_edges) - 1, rate_per_km), np.random.default_rng(seed)
    return [draw_breakage(works.network, rate, 0.2 * rate, random) for _ in range(count)]


def test_a_damped_solve_leaves_no_opening_shut_under_pressure(shared, study, monkeypatch):
    path = shared / "data/epanet/Net3.inp"
    works = works_of(study, path, hydrants=0)
    drawn = heavy_damage(works, 1.2, 2, 30)
    plain = hydraulics.tally(works, drawn).served
    monkeypatch.setattr(solver, "_ATTEMPTS", solver._ATTEMPTS[2:])
    undamped = hydraulics.tally(works, drawn).served
    monkeypatch.setattr(solver, "_ATTEMPTS", (solver._DAMPED, *solver._ATTEMPTS))
    assert hydraulics.tally(works, drawn).served == pytest.approx(undamped, abs=1e-3)
    assert plain == pytest.approx(undamped, abs=1e-3)


@pytest.mark.parametrize(("name", "rate"), [("Net3", 1), ("Net6", 0.4)])
def test_shutting_what_is_cut_off_changes_no_supply(shared, study, name, rate):
    """Against a solver that shuts nothing, and meets the realisations in the opposite order."""
    works = works_of(study, shared / f"data/epanet/{name}.inp", hydrants=0)
    drawn = [*heavy_damage(works, rate, 1, 12), NO_DAMAGE]
    assert not all(works.network.supplied_without(breakage.broken).all() for breakage in drawn)
    ours = [state.solution.delivered for state in states(works, *drawn)]
    with works.solver() as opened:
        for breakage, delivered in zip(drawn[::-1], ours[::-1], strict=True):
            opened.damage(works.openings(breakage), np.zeros(works.network.nodes, bool))
            plain = opened.solve()[0]
            assert np.abs(delivered - plain.delivered).sum() < 1e-3 * plain.demanded.sum()


def test_a_control_sees_a_junction_that_is_cut_off_drain(study):
    """K's only pipe opens once J has lost its head."""
    text = "[JUNCTIONS]\nJ 0 0\nK 0 5\n[RESERVOIRS]\nR 40\n[PIPES]\nP R J 1000 150 100\nQ R K 1000 150 100 0 Closed\n"
    text += "[CONTROLS]\nLINK Q OPEN IF NODE J BELOW 5\n[OPTIONS]\nUnits LPS"
    works = works_of(study, study.write("n.inp", text), hydrants=0)
    assert hydraulics.tally(works, [NO_DAMAGE, damage((0, 0.01, "break"))]).served == pytest.approx([0, 1], abs=1e-3)


def test_times_to_empty_agree_with_an_extended_run_in_wntr_on_net3(shared, study):
    path = shared / "data/epanet/Net3.inp"
    works = works_of(study, path, hydrants=0)
    breakage = damage((works.link_ids.index("231"), 0.5, "break"), (works.link_ids.index("201"), 0.3, "break"))
    _, levels = in_wntr(path, works, breakage, hours=6)
    is_empty = levels[["1", "2", "3"]] <= np.array([0.1, 6.5, 4]) * 0.3048 + 0.01
    theirs = np.where(is_empty.any(), is_empty.idxmax() / 3600, np.inf)
    ours = drain(works, breakage).hours
    assert np.where(ours < 6, ours, np.inf) == pytest.approx(theirs, rel=0.05) and np.isfinite(theirs).sum() >= 2


@pytest.mark.parametrize("name", ["alameda", "ky4"])
def test_real_networks_run_end_to_end(shared, study, name, qgis):
    import wntr

    grid, crs = (32610, 4326) if name == "alameda" else (3547, 3547)
    shaking = f"path = '{shared}/data/shakemap/lomaprieta_grid.xml'" if name == "alameda" else "value = 40"
    path = shared / f"data/epanet/{name}.inp"
    result = study.assess(
        f"[grid]\ncrs = {grid}\n[hazard.pgv_cms]\n{shaking}\n[systems.water]\npath = '{path}'\ncrs = {crs}\n"
        "model = 'hazus'\ndefaults = { material = 'cast_iron' }\n[systems.water.network]\nrealisations = 40"
    )
    total, model = result.summary["networks"]["water"], wntr.network.WaterNetworkModel(str(path))
    assert total["length_km"] == pytest.approx(sum(pipe.length for _, pipe in model.pipes()) / 1000)
    assert (total["links"], total["nodes"]) == (model.num_links, model.num_nodes)
    assert 0 < total["hydraulics"]["demand_served"]["mean"] < total["hydraulics"]["undamaged"]["demand_served"]
    assert all(layer["valid"] for layer in qgis(gridrisk.export(result, study.folder / "out"))["layers"].values())
