"""A build's core, as its folder describes it."""

from typing import Any

import msgspec

from ..reference import InputError, Network
from ..reference.contract.core import VERSION, BuiltCore, Contract
from . import version1
from .folder import CONTRACT, MANIFEST, MEMORY, Build


def contract_bytes(contract: Contract) -> bytes:
    return msgspec.json.encode(contract) + b"\n"


def stored_core(build: Build, network: Network) -> BuiltCore:
    """``network`` is that of the build's own model. No circuit is generated."""
    name = MANIFEST if build.record.version == 1 else CONTRACT
    content = build.verified(name).read_bytes()
    image = build.verified(MEMORY).read_bytes() if MEMORY in build.record.checksums else b""
    try:
        document = msgspec.json.decode(content, type=dict[str, Any])
        if name == MANIFEST:
            return _checked(version1.contract_of(document, network), network, image)
        if msgspec.convert(document.get("version"), int) <= VERSION:
            return _checked(msgspec.convert(document, Contract), network, image)
    except (msgspec.MsgspecError, UnicodeError, InputError) as error:
        raise InputError(
            f"{build.folder / name} is damaged ({error}); run `neuroloom build` again"
        ) from None
    raise InputError(f"{build.folder} was built by a newer Neuroloom; upgrade, or build it again")


def _checked(contract: Contract, network: Network, image: bytes) -> BuiltCore:
    layouts = (contract.sample, network.sample_layout), (contract.result, network.result_layout)
    for stored, golden in layouts:
        known = {(field.name, field.count) for field in golden.fields}
        if not stored.fields or any((f.name, f.count) not in known for f in stored.fields):
            raise InputError("its fields are not those of the model")
    memory = contract.memory
    if len(image) != (memory.size if memory else 0) or (
        memory and memory.filled(image, network) != image
    ):
        raise InputError(f"{MEMORY} is not laid out as it says")
    return BuiltCore(contract, network, image)
