"""The quick ways to the service of a network, against networkx and against doing each thing the long way."""

from dataclasses import replace

import networkx
import numpy as np
import pytest

from gridrisk.network import service, sweeps
from gridrisk.network.graph import Network
from gridrisk.network.service import Exposed, gains, ratios_after, service_ratios, simulate
from gridrisk.workers import Batch

KINDS = ["two-way", "some one-way", "gravity"]


def tangle(kind, seed, nodes=60):
    """A tree with further links, among them twins and loops, two sources, and a part that has none."""
    random = np.random.default_rng(seed)
    branches = np.column_stack([np.arange(1, nodes), random.integers(0, np.arange(1, nodes))])
    links = np.concatenate([branches, random.integers(0, nodes, (25, 2)), branches[:2], [[5, 5], [nodes, nodes + 1]]])
    edges = np.concatenate([[0], np.cumsum(random.uniform(0.2, 2, len(links)))])
    one_way = random.random(len(links)) < 0.2 if kind == "some one-way" else None
    return Network(*links.T, edges, edges, nodes + 2, np.array([0, 17]), kind == "gravity", one_way)


def by_networkx(network, out):
    graph = networkx.DiGraph([("root", source) for source in network.sources])
    for link in set(range(len(network.start))) - set(out):
        if not network.directed:
            graph.add_edge(network.start[link], network.end[link])
        if network.one_way is None or not network.one_way[link]:
            graph.add_edge(network.end[link], network.start[link])
    return networkx.descendants(graph, "root")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("chance", [0, 0.05, 0.4])
@pytest.mark.parametrize("level_cost", [0, 10**9], ids=["swept", "searched"])
def test_supply_against_networkx(kind, chance, level_cost, monkeypatch):
    monkeypatch.setattr(sweeps, "_LEVEL_COST", level_cost)
    network, random = tangle(kind, 1), np.random.default_rng(2)
    outs = [random.random((copies, len(network.start))) < chance for copies in (3, 70, 1, 57)]
    parts = [sweeps.Outages(len(out), *np.nonzero(out)) for out in outs]
    assert (network._sweeps.supplied(parts) is None) == bool(level_cost)
    for out, supplied in zip(np.vstack(outs), np.vstack(list(network.supplied_in(parts))), strict=True):
        assert set(np.flatnonzero(supplied)) == by_networkx(network, np.flatnonzero(out))


def test_a_way_that_winds_too_long_for_sweeps_is_searched():
    """A ladder with rungs of two links, broken so that the only way goes up one rung and down the next."""
    rungs = 200
    low, middle, high = 1 + np.arange(3 * rungs).reshape(3, rungs)
    spokes = [(0, node) for node in low]
    rails = [(side[at], side[at + 1]) for at in range(rungs - 1) for side in [low if at % 2 else high]]
    links = np.array([*spokes, *rails, *zip(low, middle, strict=True), *zip(middle, high, strict=True)])
    edges = np.arange(len(links) + 1.0)
    network = Network(*links.T, edges, edges, 3 * rungs + 1, np.array([0]))
    parts = [sweeps.Outages(1, np.zeros(rungs - 1, dtype=int), np.arange(1, rungs))] * 16
    assert network._sweeps.supplied(parts) is None
    assert np.all(list(network.supplied_in(parts)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rate", [0, 0.03, 0.5])
def test_plans_give_what_simulating_each_does(kind, rate):
    network, random, batch = tangle(kind, 3), np.random.default_rng(4), Batch((5,), 200)
    links = len(network.start)
    exposed = Exposed(network, np.full(links, float(rate)))
    plans = [random.permutation(links)[:count] for count in (0, 1, 10, 40, links)]
    expected = [simulate(replace(exposed, immune=np.isin(np.arange(links), plan)), batch).ratios for plan in plans]
    np.testing.assert_allclose(ratios_after(exposed, (plans, batch)), expected, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_a_links_gain_is_what_sparing_it_adds(kind):
    network, batch = tangle(kind, 6), Batch((7,), 1)
    links = len(network.start)
    exposed = Exposed(network, np.full(links, 0.3))
    spared = [service_ratios(replace(exposed, immune=np.arange(links) == link), batch)[0] for link in range(links)]
    added_km = (spared - service_ratios(exposed, batch)) * network.length_km[network.fed].sum()
    assert np.count_nonzero(added_km > 2) > 0  # more than any link's own length
    np.testing.assert_allclose(gains(exposed, batch), added_km * -np.expm1(-0.3 * network.length_km), atol=1e-10)


def test_grouping_realisations_changes_nothing(monkeypatch):
    network = tangle("some one-way", 8)
    exposed, batches = Exposed(network, np.full(len(network.start), 0.1)), [Batch((at,), 50) for at in range(3)]
    together = simulate(exposed, *batches)
    monkeypatch.setattr(service, "_MAX_BROKEN", 1)
    first, second, third = (simulate(exposed, batch) for batch in batches)
    for found in (simulate(exposed, *batches), first + second + third):
        for own, expected in zip(found, together, strict=True):
            np.testing.assert_allclose(own, expected)
