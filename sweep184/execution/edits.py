"""What a run says of a kernel that is not the one that made the store, or not the one on disk."""

from __future__ import annotations

from collections.abc import Iterator

from sweep184.protocol.fingerprint import declared_names, edited_files, fingerprints, same_kernel
from sweep184.protocol.model import Model
from sweep184.store.manifest import Manifest

_ADVICE = "raise the version and use a new store."


def remarks_on(model: Model, stored: Manifest | None) -> Iterator[str]:
    for file in edited_files(model):
        yield (
            f"Warning: {file} has been edited since it was imported, so this run uses the earlier "
            f"code of {model.name!r}. To use the new code, restart Python or reload the module."
        )
    if stored is None:
        return
    running = fingerprints(model)
    verdicts = [same_kernel(running, recorded) for recorded in stored.libraries]
    if True in verdicts or False not in verdicts:
        return
    declarations = {recorded.get("declarations") for recorded in stored.libraries} - {None}
    gained = [name for name in declared_names(model) if name not in _names(stored)]
    gained = [name for name in gained if "=" not in name or name.partition("=")[0] not in gained]
    if gained and running["declarations"] not in declarations:
        yield (
            f"The model {model.name!r} has {', '.join(gained)}, which the store lacked, and its "
            "kernel has changed with that. The stored results are kept, so it must still give "
            "them: `sweep184 verify STORE --model MODEL` tests that."
        )
    elif declarations:
        yield (
            f"Warning: the kernel of {model.name!r} has been edited, but its version is the same, "
            "so the store's results are kept and added to. If it now gives other results, "
            + _ADVICE
        )
    else:
        yield (
            f"Warning: the text of the kernel of {model.name!r} has been edited, but its version "
            "is the same. This store knows only that text, so a new comment counts too. Its "
            "results are kept and added to. If the kernel now gives other results, " + _ADVICE
        )


def _names(stored: Manifest) -> set[str]:
    choices = {f"{name}={c}" for name, p in stored.parameters.items() for c in p.get("choices", ())}
    return {*stored.parameters, *stored.arrays, *choices}
