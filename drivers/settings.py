"""The base of every table that users write: plain data, checked before anything is opened."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from drivers.errors import DeviceError


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class DeviceSettings(Settings):
    """Every board, generator, meter and positioner has these keys."""

    name: Annotated[str, Field(min_length=1)]
    """Your name for it, which `wiring`, messages and the log use."""
    serial_number: str | None = None
    """Any other device at this address is refused. Without it, the first one seen counts."""


def refuse_placeholder(device: str, key: str, address: str) -> None:
    """Templates hold addresses such as "<your port>", which must never be dialled."""
    if "<" in address or ">" in address:
        raise DeviceError(
            device,
            f'{key} = "{address}" is a placeholder. Put the real address in the bench file, '
            "or try the file with --sim or --virtual",
        )
