from collections import Counter

from hypothesis import given, settings, strategies as st

from sweep184.store.format.spans import joined
from sweep184.store.merge.overlapping_sums import agreements, widest

spans = st.tuples(st.integers(0, 7), st.integers(1, 4)).map(lambda s: (20 * s[0], 20 * sum(s)))
sets = st.lists(
    st.lists(spans, min_size=1, max_size=3).map(lambda s: joined([s])), min_size=1, max_size=5
)


def each(seeds):
    return {seed for start, stop in seeds for seed in range(start, stop)}


def counts(sets, positions):
    return Counter(seed for position in positions for seed in each(sets[position]))


@settings(max_examples=50)
@given(sets)
def test_the_widest_sets_count_their_seeds_once_and_keep_the_targets(sets):
    chosen, seeds = widest(sets, sets[0])
    assert counts(sets, chosen) == dict.fromkeys(each(seeds), 1)
    assert each(sets[0]) <= each(seeds)


@settings(max_examples=50)
@given(sets)
def test_both_sides_of_an_agreement_have_the_same_seeds_in_its_blocks(sets):
    for whole, parts, blocks in agreements(sets):
        assert whole not in parts
        one, other = counts(sets, parts), counts(sets, [whole])
        assert {seed % 32 for seed in (one - other) + (other - one)} == {*range(32)} - {*blocks}


def test_sets_that_nearly_agree_and_parts_that_make_a_whole_are_found():
    assert [*agreements([[(0, 40)], [(0, 70)]])] == [(1, [0], [6, 7])]
    assert (1, [0, 2], [*range(32)]) in agreements([[(0, 50)], [(0, 150)], [(50, 150)]])
