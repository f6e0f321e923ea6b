"""A u-blox M9 GNSS receiver at rest. It sends fixes once the driver has configured it to."""

from typing import Any

import serial

from px4hil.errors import UnavailableError
from px4hil.rig.emulators.base import Emulator
from px4hil.rig.emulators.framing import take_frames

SYNC = b"\xb5\x62"
CFG_CLASS = 0x06
CFG_VALSET = b"\x06\x8a"
MON_VER = b"\x0a\x04"
# A CFG-VALSET holds at most 64 keys of at most 12 bytes.
MAX_PAYLOAD_BYTES = 772
# The acknowledgement (2.6 ms at 38400 baud) must leave at the old rate; PX4 speaks at the new one 20 ms after it.
BAUD_CHANGE_DELAY_US = 8_000
MIN_PERIOD_MS = 25
MIN_SATELLITES_FOR_FIX = 4
MS_PER_WEEK = 7 * 24 * 3600 * 1000


class Ublox(Emulator):
    name = "ublox"
    baud = 38400
    driver = "gps"
    topic = "sensor_gps"
    _driver_options = " -p ubx"
    _damaged_byte = 6 + 31  # The top byte of NAV-PVT's latitude: 1.7 degrees.

    def __init__(self, port: serial.SerialBase, device: str) -> None:
        super().__init__(port, device)
        try:
            import pyubx2
        except ImportError:
            raise UnavailableError("the u-blox emulator needs pyubx2: pip install 'px4hil[ubx]'") from None
        self._ubx = pyubx2
        self._configuration = {
            "CFG_RATE_MEAS": 1000,
            "CFG_MSGOUT_UBX_NAV_PVT_UART1": 0,
            "CFG_UART1_BAUDRATE": self.baud,
        }
        self._change_baud_us = 0
        self._fix: dict[str, float] = {}

    def on(self, lat_deg: float, lon_deg: float, alt_m: float, satellites: int = 14) -> None:
        """Report this place, with its altitude above sea level. Fewer than four satellites give no fix."""
        fixed = self._within("satellites", satellites, 0, 255) >= MIN_SATELLITES_FOR_FIX
        alt_mm = round(self._within("alt_m", alt_m, -1000, 100_000) * 1000)
        # Date and time stay marked as invalid, because PX4 would set its clock from them.
        self._fix = {
            "lat": self._within("lat_deg", lat_deg, -90, 90),
            "lon": self._within("lon_deg", lon_deg, -180, 180),
            "height": alt_mm,
            "hMSL": alt_mm,
            "fixType": 3 if fixed else 0,
            "gnssFixOk": int(fixed),
            "numSV": int(satellites),
            "hAcc": 400,
            "vAcc": 600,
            "sAcc": 100,
            "pDOP": 1.2,
        }
        self._switch_on(f"{lat_deg:.7f}, {lon_deg:.7f}, {alt_m:g} m, {satellites} satellites")

    def _answer(self) -> None:
        baud = self._configuration["CFG_UART1_BAUDRATE"]
        if self._port.baudrate != baud and not 0 < self._change_baud_us - self._now_us <= BAUD_CHANGE_DELAY_US:
            self._port.baudrate = baud
        for request in take_frames(self._received, SYNC, _length, self._ubx.isvalid_checksum):
            if request[2:4] == MON_VER:
                self._write(self._version())
            elif request[2] == CFG_CLASS:
                accepted = request[2:4] == CFG_VALSET and self._configure(request)
                self._write(self._message("ACK-ACK" if accepted else "ACK-NAK", clsID=request[2], msgID=request[3]))

    def _configure(self, request: bytes) -> bool:
        try:
            values = self._ubx.UBXReader.parse(request, msgmode=self._ubx.SET)
        except (self._ubx.UBXMessageError, self._ubx.UBXParseError, self._ubx.UBXTypeError):
            return False
        self._configuration = {key: getattr(values, key, old) for key, old in self._configuration.items()}
        if hasattr(values, "CFG_UART1_BAUDRATE"):
            self._change_baud_us = self._now_us + BAUD_CHANGE_DELAY_US
        return True

    def _period_us(self) -> int | None:
        epochs = self._configuration["CFG_MSGOUT_UBX_NAV_PVT_UART1"]
        return epochs * max(self._configuration["CFG_RATE_MEAS"], MIN_PERIOD_MS) * 1000 or None

    def _measurement(self) -> bytes:
        time_of_week_ms = self._now_us // 1000 % MS_PER_WEEK
        fix = self._message("NAV-PVT", iTOW=time_of_week_ms, **self._fix)
        return fix + self._message("NAV-DOP", iTOW=time_of_week_ms, pDOP=1.2, hDOP=0.7, vDOP=1.0)

    def _version(self) -> bytes:
        extensions = (b"FWVER=SPG 4.04", b"PROTVER=32.01", b"MOD=NEO-M9N")
        payload = b"px4hil".ljust(30, b"\0") + b"00190000\0\0" + b"".join(text.ljust(30, b"\0") for text in extensions)
        return self._message("MON-VER", payload=payload)

    def _message(self, identity: str, **fields: Any) -> bytes:
        return bytes(self._ubx.UBXMessage(identity[:3], identity, self._ubx.GET, **fields).serialize())


def _length(header: bytes) -> int | None:
    payload_bytes = int.from_bytes(header[4:6], "little")
    return payload_bytes + 8 if payload_bytes <= MAX_PAYLOAD_BYTES else None
