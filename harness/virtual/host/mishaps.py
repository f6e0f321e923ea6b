"""What can be made to go wrong around the firmware, by a line on standard input."""

import re

from px4hil.errors import InputError
from px4hil.virtual.host.loop import Host

USAGE = (
    "unplug, plug, rename-on-reboot, loss SHARE, mute INSTRUMENT, unmute INSTRUMENT, cut-power-while-flashing, "
    "hard-fault, reboot, mavlink1, no-card, no-streaming, no-module COMMAND, old-bootloader SECONDS, signing"
)


def cause(line: str, host: Host) -> None:
    servers = host.cables.instruments.servers
    match line.split():
        case ["unplug" | "plug" as word]:
            host.plugged = word == "plug"
        case ["rename-on-reboot"]:
            host.renames = True
        case ["loss", share] if re.fullmatch(r"0(\.\d+)?|1(\.0*)?", share):
            host.line.loss = float(share)
        case ["mute" | "unmute" as word, name] if name in servers:
            servers[name].silent = word == "mute"
        case ["cut-power-while-flashing"]:
            host.cuts_flashing = True
        case ["hard-fault"]:
            host.hard_fault()
        case ["reboot"]:
            host.reset()
        case ["mavlink1"]:
            host.line.mavlink1 = True
        case ["signing"]:
            host.line.sign()
        case ["old-bootloader", wait] if re.fullmatch(r"\d+(\.\d+)?", wait):
            host.hardware.bootloader_wait_s = float(wait)
        case ["no-card"]:
            host.hardware.has_card = False
            host.reset()
        case ["no-streaming"]:
            host.refuse_streaming()
        case ["no-module", command]:
            host.hardware.missing_modules.add(command)
            host.reset()
        case _:
            raise InputError(f"{line.strip()!r} is not one of: {USAGE}")
