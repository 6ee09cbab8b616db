"""The DYR models that are built in. GENCLS needs no entry: it is a machine's classical data."""

from sosroa.grid.devices import exciters, governors, machines, stabilisers
from sosroa.grid.devices.device import Device

CATALOGUE = {
    entry.model: entry
    for module in (machines, exciters, governors, stabilisers)
    for entry in vars(module).values()
    if isinstance(entry, Device)
}
