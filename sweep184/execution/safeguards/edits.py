"""What a run or a merge makes of a kernel that does not give the store's values."""

import math
from collections.abc import Callable, Sequence

from sweep184.errors import InputError
from sweep184.execution.driver.signals import Stop
from sweep184.execution.safeguards.replay import Budget, Replay, Stored, replay, stored_samples
from sweep184.execution.worker.kernel_call import ModelError
from sweep184.execution.worker.model_copies import Copies
from sweep184.protocol.fingerprint import UNKNOWN, edited_files, kernel_text
from sweep184.protocol.function import FunctionModel
from sweep184.protocol.model import Model
from sweep184.protocol.registry import is_builtin
from sweep184.store.store import Store

_NO_FUNCTION = "is not a function of its seed"
_FAILS = "the kernel went unchecked against the store, since it fails in this process"


def not_reloaded(model: Model) -> list[str]:
    return [
        f"{file} has been edited since it was imported, so this run uses the earlier code of "
        f"{model.name!r}. To use the new code, restart Python or reload the module."
        for file in ([] if is_builtin(model) else edited_files(model))
    ]


def adding_nothing(store: Store, model: Model) -> list[str]:
    """Whoever edits a function and runs the same sweep again expects new results."""
    if not (isinstance(model, FunctionModel) and _is_new_text(store, model)):
        return []
    return [
        f"{model.name} has been edited since {store.folder.location} was made, and these are the "
        "results of its earlier text. For those of the new text, use a new store."
    ]


def before_adding(
    store: Store, model: Model, samples: int, stop: Stop, say: Callable[[str], None]
) -> list[str] | None:
    """The warnings before so many samples are added. None if the store has none."""
    if not (points := stored_samples(store, model)):
        return None
    budget, count = _budget(points, samples), len({p.snapshot.place.name for p in points})
    if is_new_text := _is_new_text(store, model):
        budget = budget.for_each_of(len(points))
    is_function = isinstance(model, FunctionModel)
    if is_new_text and is_function:  # which has no version to say that it is the same
        budget = budget._replace(longest=math.inf)
    try:
        found = replay(store, Copies(model).fresh(), points, budget, lambda: stop.requested)
    except ModelError as error:
        if not (is_new_text and is_function):
            return [f"{_FAILS}: {error}"]
        found = Replay(differences=[str(error)])
    if not found.is_repeatable:
        return [_unrepeatable(model, found)]
    if found.differences and is_function:
        raise InputError(
            f"{model.name} has been edited: it now gives other values than {store.folder.location} "
            f"has, as for {found.differences[0]}. Use a new store, or put the function back. If it "
            "only differs between machines, go on with --no-replay, or replay=False. Nothing was "
            "changed."
        )
    if found.differences:
        return [
            f"the kernel of {model.name!r} has been edited, but its version is the same: it now "
            f"gives other values than the store has, as for {found.differences[0]}. The store's "
            "results are kept and added to, which mixes two models. Stop this run, raise the "
            "version and use a new store."
        ]
    if found.unchecked and not stop.requested:
        say(
            f"The store's {', '.join(found.unchecked)} went unchecked against the kernel. It had "
            "no sample, or whole block of a sum, that was cheap enough to compute again here."
        )
    elif is_new_text and found.points < count and not stop.requested:
        say(
            f"The kernel's text has changed. It gives the store's values at {found.points} of "
            f"{count} points, but the others were too costly to compare."
        )
    return []


def after_adding(store: Store, model: Model, samples: int, elsewhere: bool) -> list[str]:
    """No edit can have come between, so a difference lies with the seed or with other processes."""
    points = stored_samples(store, model)
    try:
        found = replay(store, Copies(model).fresh(), points, _budget(points, samples))
    except ModelError:  # it may need what only the workers' machines have
        return []
    if found.differences and found.is_repeatable and elsewhere:
        return [
            f"the workers and this process get different values from {model.name!r}, as for "
            f"{found.differences[0]}. Either its kernel {_NO_FUNCTION}, or they have another copy "
            "of a module, a library or a data file. The store keeps the workers' values."
        ]
    return [_unrepeatable(model, found)] if found.differences else []


def before_merging(stores: Sequence[Store], model: Model | None) -> list[str]:
    """Stores that share no sample cannot be compared, but each can be with the model."""
    if model is None:
        return _differing_texts(stores)
    budget = Budget(32, 3 / len(stores), max(2, 30 / len(stores)))
    for store in stores:
        try:
            found = replay(store, Copies(model).fresh(), stored_samples(store, model), budget)
        except ModelError as error:
            return [f"{_FAILS}: {error}"]
        if not found.is_repeatable:
            return [_unrepeatable(model, found)]
        if found.differences:
            raise InputError(
                f"the kernel of {model.name!r} has been edited, and now gives other values than "
                f"{store.folder.location} has, as for {found.differences[0]}. Give the model as it "
                "was then, or leave that store out. If it only differs between machines, merge "
                "without the model. Nothing was changed."
            )
    return []


def _budget(points: Sequence[Stored], samples: int) -> Budget:
    return Budget.beside(samples, samples * sum(p.seconds for p in points) / max(len(points), 1))


def _unrepeatable(model: Model, found: Replay) -> str:
    return (
        f"the kernel of {model.name!r} {_NO_FUNCTION}: computed again, {found.differences[0]} "
        "came out differently. So its results cannot be reproduced, and its samples may not be "
        "independent. Take all randomness from the generator that it is given for each seed, not "
        "from np.random or the like, and keep no state between samples or in global variables."
    )


def _is_new_text(store: Store, model: Model) -> bool:
    return bool(_texts(store)) and _texts(store).isdisjoint(kernel_text(model).values())


def _texts(store: Store) -> set[str]:
    return {one.get("kernel", UNKNOWN) for one in store.manifest.libraries} - {UNKNOWN}


def _differing_texts(stores: Sequence[Store]) -> list[str]:
    known = [store for store in stores if _texts(store)]
    return [
        f"{known[0].folder.location} and {store.folder.location} were made by different texts of "
        f"the kernel of {store.manifest.model!r}, under one version. To test that both give the "
        "same results, merge with --model MODULE:ATTRIBUTE"
        for store in known
        if _texts(store).isdisjoint(_texts(known[0]))
    ][:1]
