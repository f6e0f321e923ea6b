"""The names by which a test is known, in a record, a waiver or `--only`."""

_MOVED = {
    "flow": "axes values",
    "health": "boot flight links missions parameters restarts storage",
    "obstacle": "bearings fusion scan",
    "position": "frame ground limits resets topics validity",
    "rig": "motion power serial",
    "setpoint": "aeroplane missions modes radii speed yaw",
}
_FIRST_NAMES = {"smoke/test_smoke.py": "test_smoke.py"} | {
    f"{folder}/test_{name}.py": f"test_{folder}_{name}.py" for folder, names in _MOVED.items() for name in names.split()
}


def key_of(test: str) -> str:
    """The same for one test in every release: its id, with the name that its module had when it was first shipped."""
    module, colons, rest = test.partition("::")
    return _FIRST_NAMES.get(module, module) + colons + rest


def is_named(test: str, name: str) -> bool:
    """By its id or its function, with or without its parameters."""
    forms = (key_of(test), test.split("::", 1)[-1], test.rpartition("::")[2])
    return any(key_of(name) in (form, form.partition("[")[0]) for form in forms)
