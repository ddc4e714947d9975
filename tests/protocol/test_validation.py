"""A bad declaration is refused with the member's name, and with what to write."""

from types import SimpleNamespace

import pytest
from own_models import PERCOLATION
from toys import Dice, run, spec

import sweep184
from sweep184 import Axis, Parameter, Quantity, SweepError, Variable
from sweep184.protocol.registry import resolve

SITE = Axis("site", "site", range(4), length=4)


def changed(**members):
    names = ("name", "version", "lattice", "parameters", "variables", "kernel")
    return SimpleNamespace(**{name: getattr(PERCOLATION, name) for name in names} | members)


def word(**options):
    return {"parameters": [Parameter("edge", "the edge", **options)]}


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"lattice": "square"}, "lattice = None"),
        ({"control": "ocupation"}, "its control must be the name of one of its parameters"),
        ({"control": "neighbours"}, "its control must be .* a number"),
        ({"ensembles": "hot"}, r'its ensembles must be .* \("hot", "cold"\)'),
        ({"default_observables": ["rare"]}, "its default_observables"),
        ({"initial_state": lambda: 0}, r"def initial_state\(self, batch, seed\)"),
        ({"panels": []}, r"def panels\(self, ds\)"),
        ({"quantities": [Quantity("q", "q", ["spans"], max)]}, "inputs of quantity 'q'"),
        (word(choices="open"), "choices of 'edge' must be words"),
        (word(choices=(1, 2)), "choices of 'edge' must be words"),
        (word(choices=()), "choices of 'edge' must be words"),
        (word(choices=("a", "a")), "repeat a word"),
        (word(choices=("a", "b"), default="c"), "default of 'edge' must be one of"),
        (word(choices=("a", "b"), minimum=0), "leave out its minimum"),
        (word(default="open"), r"choices=\('open'"),
        ({"variables": [Variable("t", "time", censored_by="cap")]}, "censored_by of 't'"),
        ({"variables": [Variable("t", "time", minimum=1, maximum=0)]}, "minimum ≤ maximum"),
        ({"variables": [Variable("t", "time", axes=[SITE])]}, "length=lambda point"),
    ],
)
def test_a_bad_declaration_is_named(members, message):
    with pytest.raises(SweepError, match=message):
        resolve(changed(**members))


def test_a_ring_model_may_use_the_names_of_optional_members_for_its_own_ends(store, fresh):
    class Own(Dice):
        lattice, control, bounds, ensembles, panels = "square", 0.3, (0, 1), 12, "none"

        def initial_state(self, cells):
            raise AssertionError

    with pytest.warns(UserWarning, match="It is ignored"):
        ds = run(spec(Own()), store)
        cells = sweep184.initial_state(ds, density=0.5, seed=0, model=Own())
    assert ds.equals(run(spec(), fresh))
    assert len(cells) == 10


def test_a_users_model_may_share_its_name_with_a_later_built_in_one(command, store):
    run(spec(Dice(name="open_block")), store)
    assert "--model" in command("check", store).err
