from collections import Counter

from hypothesis import given, settings, strategies as st

from sweep184.store.format.spans import joined
from sweep184.store.merge.overlapping_sums import relations, widest

spans = st.tuples(st.integers(0, 7), st.integers(1, 4)).map(lambda s: (20 * s[0], 20 * sum(s)))
sets = st.lists(
    st.lists(spans, min_size=1, max_size=3).map(lambda s: joined([s])), min_size=1, max_size=5
)


def each(seeds):
    return {seed for start, stop in seeds for seed in range(start, stop)}


def counts(sets, mix):
    found = Counter()
    for position, weight in mix.weights:
        found.update(dict.fromkeys(each(sets[position]), weight))
    return {seed: count / mix.divisor for seed, count in found.items() if count}


@settings(max_examples=50)
@given(sets)
def test_the_widest_mix_counts_its_seeds_once_and_keeps_the_targets(sets):
    mix, seeds = widest(sets, sets[0])
    assert counts(sets, mix) == dict.fromkeys(each(seeds), 1)
    assert each(sets[0]) <= each(seeds)


@settings(max_examples=50)
@given(sets)
def test_a_relation_counts_no_seed_of_its_blocks(sets):
    for mix, blocks in relations(sets).items():
        assert not {seed % 32 for seed in counts(sets, mix)} & {*blocks}


def test_sums_that_overlap_are_taken_apart_where_arithmetic_can_do_it():
    assert widest([[(0, 100)], [(50, 150)]], [])[1] in ([(0, 100)], [(50, 150)])
    assert widest([[(0, 100)], [(50, 150)], [(50, 100)]], [])[1] == [(0, 150)]
    mix, seeds = widest([[(0, 100)], [(50, 150)], [(0, 50), (100, 150)]], [])
    assert (mix.divisor, seeds) == (2, [(0, 150)])


def test_sums_over_nearly_the_same_seeds_are_related_in_the_other_blocks():
    (blocks,) = relations([[(0, 40)], [(0, 42)]]).values()
    assert {*range(32)} - {*blocks} == {8, 9}
