"""What a run or a merge makes of a kernel that does not give the store's values."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sweep184.errors import InputError
from sweep184.execution.safeguards.replay import Budget, Replay, replay, stored_samples
from sweep184.execution.worker.kernel_call import ModelError
from sweep184.execution.worker.model_copies import Copies
from sweep184.protocol.fingerprint import UNKNOWN, edited_files
from sweep184.protocol.model import Model
from sweep184.protocol.registry import is_builtin
from sweep184.store.store import Store

_FAILS = "the kernel went unchecked against the store, since it fails in this process"


def not_reloaded(model: Model) -> list[str]:
    return [
        f"Warning: {file} has been edited since it was imported, so this run uses the earlier "
        f"code of {model.name!r}. To use the new code, restart Python or reload the module."
        for file in ([] if is_builtin(model) else edited_files(model))
    ]


def before_adding(
    store: Store, model: Model, samples: int, halted: Callable[[], bool]
) -> list[str] | None:
    """What the user must know before so many samples are added. None if the store has none."""
    try:
        found = _replayed(store, model, samples, halted)
    except ModelError as error:
        return [f"Warning: {_FAILS}: {error}"]
    if found is None:
        return None
    if not found.is_repeatable:
        return [_unrepeatable(model, found)]
    if found.differences:
        return [
            f"Warning: the kernel of {model.name!r} has been edited, but its version is the same: "
            f"it now gives other values than the store has, as for {found.differences[0]}. The "
            "store's results are kept and added to, which mixes two models. Stop this run, raise "
            "the version and use a new store."
        ]
    return [
        f"The store's {', '.join(found.unchecked)} went unchecked against the kernel. It had no "
        "sample, or whole block of a sum, that was cheap enough to compute again here."
    ] * bool(found.unchecked and not halted())


def after_first_run(store: Store, model: Model, samples: int) -> list[str]:
    """No edit can have come between, so any difference shows that the seed is not all."""
    try:
        found = _replayed(store, model, samples, lambda: False)
    except ModelError:  # it may need what only the workers' machines have
        return []
    return [_unrepeatable(model, found)] if found and found.differences else []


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
            return [_unrepeatable(model, found).removeprefix("Warning: ")]
        if found.differences:
            raise InputError(
                f"the kernel of {model.name!r} has been edited, and now gives other values than "
                f"{store.folder.location} has, as for {found.differences[0]}. Give the model as it "
                "was then, or leave that store out. If it only differs between machines, merge "
                "without the model. Nothing was changed."
            )
    return []


def _replayed(
    store: Store, model: Model, samples: int, halted: Callable[[], bool]
) -> Replay | None:
    if not (points := stored_samples(store, model)):
        return None
    seconds = samples * sum(point.seconds for point in points) / len(points)
    return replay(store, Copies(model).fresh(), points, Budget.beside(samples, seconds), halted)


def _unrepeatable(model: Model, found: Replay) -> str:
    return (
        f"Warning: the kernel of {model.name!r} is not a function of its seed: computed again, "
        f"{found.differences[0]} came out differently. So its results cannot be reproduced, and "
        "its samples may not be independent. Take all randomness from the generator that it is "
        "given for each seed, not from np.random or the like, and keep no state between samples "
        "or in global variables."
    )


def _differing_texts(stores: Sequence[Store]) -> list[str]:
    def texts(store: Store) -> set[str]:
        return {one.get("kernel", UNKNOWN) for one in store.manifest.libraries} - {UNKNOWN}

    known = [store for store in stores if texts(store)]
    return [
        f"{known[0].folder.location} and {store.folder.location} were made by different texts of "
        f"the kernel of {store.manifest.model!r}, under one version. To test that both give the "
        "same results, merge with --model MODULE:ATTRIBUTE"
        for store in known
        if texts(store).isdisjoint(texts(known[0]))
    ][:1]
