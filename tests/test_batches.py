"""Work that is cut into batches or chunks gives what it would give whole."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import binom

from gridrisk.coincidence import count_distribution
from gridrisk.ingest.formats.table import Table, cast
from gridrisk.ingest.layers.names import GLOSSARY
from gridrisk.messages import NOWHERE
from gridrisk.threads import BATCH


def table_of(*chunks):
    column = pa.chunked_array(chunks, "string")
    return Table(NOWHERE, GLOSSARY, [("a",)], [column], np.arange(len(column)))


@pytest.mark.parametrize(("first", "second"), [(1e-5, 2e-5), (0.01, 0.3), (0.2, 0.9), (0.999, 0.6)])
def test_a_count_over_several_batches_is_the_sum_of_two_binomials(first, second):
    cells = BATCH + 1000
    total = count_distribution(np.full(2 * cells, 1.0), np.repeat([first, second], cells))
    lows = [int(binom.ppf(1e-14, cells, p)) for p in (first, second)]
    parts = [binom.pmf(np.arange(low, low + 3000), cells, p) for low, p in zip(lows, (first, second), strict=True)]
    exact = np.cumsum(np.convolve(*parts))
    counts = total.first + np.arange(len(total.pmf))
    shared = counts >= sum(lows)
    np.testing.assert_allclose(np.cumsum(total.pmf)[shared], exact[counts[shared] - sum(lows)], atol=1e-8)
    assert total.mean == pytest.approx(cells * (first + second))
    assert total.std**2 == pytest.approx(cells * (first * (1 - first) + second * (1 - second)))


@pytest.mark.parametrize("seed", range(5))
def test_each_record_keeps_its_text_across_chunks(seed):
    random = np.random.default_rng(seed)
    words = ["VP", "DIP", "", "鋳鉄管", "150", *([None] if seed % 2 else [])]
    chunks = [[words[at] for at in random.integers(len(words), size=size)] for size in random.integers(0, 6, size=5)]
    index, texts = table_of(*chunks).texts(0)
    assert [texts[at] for at in index] == [word or "" for chunk in chunks for word in chunk]


def test_a_fault_in_a_later_chunk_is_raised():
    assert cast(pa.chunked_array([["1", "2.5"], ["3"]]), "double").to_pylist() == [1, 2.5, 3]
    with pytest.raises(pa.ArrowInvalid):
        cast(pa.chunked_array([["1", "2.5"], ["3"], ["n/a"]]), "double")


@pytest.mark.parametrize(("word", "piece"), [("TOTAL", "total"), ("Sum", "sum"), ("小計", "計"), ("〃", "〃")])
def test_the_quick_look_finds_a_word_among_numbers(word, piece):
    assert table_of(["1", "2"], ["3", word]).may_hold(0, [piece])
    assert not table_of(["1", "2"], ["3", "4e5"]).may_hold(0, [piece])
