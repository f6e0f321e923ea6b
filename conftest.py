"""Settings for px4hil's own tests. The fixtures that plans use come from the installed plugin, in fixtures/."""

from importlib.util import find_spec

if find_spec("hypothesis"):
    from hypothesis import settings

    settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
    settings.load_profile("seeded")
