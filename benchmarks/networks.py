"""Time per realisation on an EPANET network, beside networkx and WNTR: python benchmarks/networks.py Net6.inp

With no file it takes the Net6 that WNTR ships.
"""

import copy
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import networkx
import numpy as np
import wntr

import gridrisk
from gridrisk import pipeline
from gridrisk.jobs.pools import open_pool
from gridrisk.log import Log
from gridrisk.network import hydraulics, service
from gridrisk.scenario import Hydraulics
from gridrisk.stages.hydraulics import tally_realisations, waterworks
from gridrisk.stages.topology import lay_out
from gridrisk.workers import Batch, Workers

RATE_PER_KM = 0.4


def timed(work, count):
    start = time.perf_counter()
    result = work(count)
    return (time.perf_counter() - start) / count * 1000, result


def main(path: Path, scratch: Path) -> None:
    (scratch / "s.toml").write_text(
        f"[systems.w]\npath = '{path}'\nmodel = 'given'\ndefaults = {{ rate_per_km = 0 }}\n[systems.w.network]"
    )
    inputs, _ = pipeline.read(gridrisk.load_scenario(scratch / "s.toml"), Log())
    layout, _ = lay_out(inputs, "w", inputs.scenario.systems["w"].network)
    network, random = layout.network, np.random.default_rng(1)
    failures, pairs = network.length_km * RATE_PER_KM, np.column_stack([network.start, network.end])

    graph = networkx.Graph(pairs.tolist())

    def with_networkx(count):
        for _ in range(count):
            broken = pairs[random.poisson(failures) > 0].tolist()
            graph.remove_edges_from(broken)
            list(networkx.connected_components(graph))
            graph.add_edges_from(broken)

    exposed = service.Exposed(network, np.full(len(network.piece_edges) - 1, RATE_PER_KM))
    service.simulate(exposed, Batch((0,), 1))  # the first call imports scipy
    ours, theirs = (
        timed(lambda count: service.simulate(exposed, Batch((1,), count)), 2000)[0],
        timed(with_networkx, 200)[0],
    )
    print(f"connectivity: {ours:.2f} ms, networkx {theirs:.1f} ms: {theirs / ours:.0f} times as fast")

    rate = exposed.rate_per_km
    works = waterworks(layout, inputs.pipes["w"].epanet, Hydraulics(hydrants=0), rate, 0.2 * rate)
    drawn = [hydraulics.draw_breakage(network, rate, 0.2 * rate, random) for _ in range(10)]
    model = wntr.network.WaterNetworkModel(str(path))
    model.options.time.duration, model.options.quality.parameter = 0, "NONE"
    model.options.hydraulic.demand_model, model.options.hydraulic.required_pressure = "PDD", 15
    copies = [copy.deepcopy(model) for _ in range(10)]

    def with_wntr(count):
        """WNTR is spared the splitting of pipes: its openings are at their ends."""
        for damaged, breakage in zip(copies, drawn[:count], strict=True):
            openings = works.openings(breakage)
            nearest = np.where(openings.along < 0.5, network.start[openings.link], network.end[openings.link])
            outflow = np.bincount(nearest, openings.discharge, network.nodes) * works.is_junction
            for node in np.flatnonzero(outflow):
                damaged.get_node(works.node_ids[node]).emitter_coefficient = outflow[node]
            for link in breakage.broken:
                damaged.get_link(works.link_ids[link]).initial_status = "Closed"
            wntr.sim.EpanetSimulator(damaged).run_sim(str(scratch / "wntr"))

    theirs = min(timed(with_wntr, 10)[0] for _ in range(3))
    print(f"hydraulics: WNTR's EpanetSimulator {theirs:.0f} ms")
    for label, workers in (("one core", 1), ("two workers", 2)):
        with open_pool(workers) as pool:
            stage = partial(tally_realisations, layout, works, Workers(pool))
            first, tally = timed(stage, 200)
            ours = min(timed(stage, 200)[0] for _ in range(3))
        print(f"hydraulics, {label}: {ours:.1f} ms: {theirs / ours:.0f} times as fast", end="; ")
        print(f"the first run, with any start of workers, {first:.1f} ms: {theirs / first:.0f} times")
    print(f"of 200 realisations, {tally.retried} were retried and {tally.failed} did not converge")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(
            Path(sys.argv[1]).resolve() if sys.argv[1:] else next(Path(wntr.__file__).parent.rglob("Net6.inp")),
            Path(folder),
        )
