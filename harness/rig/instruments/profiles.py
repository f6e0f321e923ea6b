"""The commands of each kind of instrument. `{value}` and `{channel}` are filled in when one is sent."""

Commands = dict[str, str]

_COMMON = {"identify": "*IDN?", "next_error": "SYST:ERR?"}

SUPPLY: dict[str, Commands] = {
    "generic": _COMMON
    | {
        "set_voltage": "VOLT {value}",
        "get_voltage": "VOLT?",
        "set_current": "CURR {value}",
        "get_current": "CURR?",
        "output_on": "OUTP ON",
        "output_off": "OUTP OFF",
        "measure_voltage": "MEAS:VOLT?",
        "measure_current": "MEAS:CURR?",
    },
    "rigol-dp800": _COMMON
    | {
        "set_voltage": ":SOUR{channel}:VOLT {value}",
        "get_voltage": ":SOUR{channel}:VOLT?",
        "set_current": ":SOUR{channel}:CURR {value}",
        "get_current": ":SOUR{channel}:CURR?",
        "output_on": ":OUTP CH{channel},ON",
        "output_off": ":OUTP CH{channel},OFF",
        "measure_voltage": ":MEAS:VOLT? CH{channel}",
        "measure_current": ":MEAS:CURR? CH{channel}",
    },
    "keysight-e36300": _COMMON
    | {
        "set_voltage": "VOLT {value}, (@{channel})",
        "get_voltage": "VOLT? (@{channel})",
        "set_current": "CURR {value}, (@{channel})",
        "get_current": "CURR? (@{channel})",
        "output_on": "OUTP 1, (@{channel})",
        "output_off": "OUTP 0, (@{channel})",
        "measure_voltage": "MEAS:VOLT? (@{channel})",
        "measure_current": "MEAS:CURR? (@{channel})",
    },
    "siglent-spd3303x": _COMMON
    | {
        "set_voltage": "CH{channel}:VOLT {value}",
        "get_voltage": "CH{channel}:VOLT?",
        "set_current": "CH{channel}:CURR {value}",
        "get_current": "CH{channel}:CURR?",
        "output_on": "OUTP CH{channel},ON",
        "output_off": "OUTP CH{channel},OFF",
        "measure_voltage": "MEAS:VOLT? CH{channel}",
        "measure_current": "MEAS:CURR? CH{channel}",
    },
}

# Its users report that it loses a command that follows another within 10 to 20 ms.
GAPS_S = {"siglent-spd3303x": 0.025}

MULTIMETER = {"generic": _COMMON | {"measure_voltage": "MEAS:VOLT:DC?", "measure_current": "MEAS:CURR:DC?"}}

RELAY = {
    "generic": _COMMON
    | {"close": "ROUT:CLOS (@{channel})", "open": "ROUT:OPEN (@{channel})", "is_closed": "ROUT:CLOS? (@{channel})"}
}

# SCPI has no standard for motion, so most controllers need these replaced in the bench file.
TABLE = {"generic": _COMMON | {"set_rate": "RATE {value}", "measure_rate": "MEAS:RATE?", "stop": "ABOR"}}

STAGE = {
    "generic": _COMMON
    | {
        "set_speed": "VEL {value}",
        "get_speed": "VEL?",
        "set_position": "POS {value}",
        "measure_position": "MEAS:POS?",
        "is_moving": "MOV?",
        "stop": "ABOR",
    }
}
