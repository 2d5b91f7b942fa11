"""The quick ways to the service of a network, against networkx and against doing each thing the long way."""

import pickle
from dataclasses import replace

import networkx
import numpy as np
import pytest

from gridrisk.network import service, sweeps
from gridrisk.network.bits import Bits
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
    is_out = random.random((len(network.start), 131)) < chance
    out = Bits.of(*is_out.shape, *np.nonzero(is_out))
    assert (network._sweeps.supplied(out) is None) == bool(level_cost)
    expected = [(node, copy) for copy, own in enumerate(is_out.T) for node in by_networkx(network, np.flatnonzero(own))]
    assert list(zip(*network.supplied_in(out).places(), strict=True)) == sorted(expected)


@pytest.mark.parametrize("columns", [1, 8, 13, 64, 131])
def test_bits_against_a_plain_table(columns):
    random = np.random.default_rng(columns)
    plain, weights = random.random((9, columns)) < 0.4, random.random(9)
    bits, everywhere = Bits.of(*plain.shape, *np.nonzero(plain)), np.indices(plain.shape)
    np.testing.assert_array_equal(bits.at(*everywhere), plain)
    np.testing.assert_array_equal(bits.number(*everywhere), plain * plain.cumsum().reshape(plain.shape))
    np.testing.assert_array_equal(bits.row_counts(), plain.sum(axis=1))
    np.testing.assert_allclose(bits.column_sums(weights), weights @ plain)
    np.testing.assert_array_equal(bits.unset_in(weights > 0.5).places(), np.nonzero(~plain & (weights > 0.5)[:, None]))
    some = slice(columns // 3, columns - columns // 5)
    np.testing.assert_array_equal(bits.part(some).places(), np.nonzero(plain[:, some]))


def test_a_way_that_winds_too_long_for_sweeps_is_searched():
    """A ladder with rungs of two links, broken so that the only way goes up one rung and down the next."""
    rungs = 200
    low, middle, high = 1 + np.arange(3 * rungs).reshape(3, rungs)
    spokes = [(0, node) for node in low]
    rails = [(side[at], side[at + 1]) for at in range(rungs - 1) for side in [low if at % 2 else high]]
    links = np.array([*spokes, *rails, *zip(low, middle, strict=True), *zip(middle, high, strict=True)])
    edges = np.arange(len(links) + 1.0)
    network = Network(*links.T, edges, edges, 3 * rungs + 1, np.array([0]))
    is_out = np.zeros((len(links), 8), dtype=bool)
    is_out[1:rungs] = True
    out = Bits.of(*is_out.shape, *np.nonzero(is_out))
    assert network._sweeps.supplied(out) is None
    assert (network.supplied_in(out).row_counts() == 8).all()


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


@pytest.mark.parametrize("kind", KINDS)
def test_islands_found_in_parts_are_the_same(kind, monkeypatch):
    network, batch = tangle(kind, 8), Batch((9,), 50)
    exposed, task = Exposed(network, np.full(len(network.start), 0.3)), ([np.arange(20)], batch)
    whole = gains(exposed, batch), ratios_after(exposed, task)
    monkeypatch.setattr(service, "_MAX_DARK", 60)
    np.testing.assert_allclose(gains(exposed, batch), whole[0], atol=1e-12)
    np.testing.assert_allclose(ratios_after(exposed, task), whole[1], atol=1e-12)


def test_a_worker_is_sent_no_more_after_the_network_was_used():
    network = tangle("some one-way", 10)
    exposed, batch = Exposed(network, np.full(len(network.start), 0.3)), Batch((1,), 50)
    fresh = pickle.dumps(exposed)
    ratios = service_ratios(exposed, batch)
    assert pickle.dumps(exposed) == fresh
    np.testing.assert_array_equal(service_ratios(pickle.loads(fresh), batch), ratios)
