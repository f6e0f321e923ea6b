"""What a running build lacks of a test's needs: a field, named as `topic.field`, or an ability."""

from px4hil.bench.core.naming import NamedParameters
from px4hil.errors import InputError
from px4hil.link.logstream import LogStream
from px4hil.releases.names import abilities, known_fields
from px4hil.tomlfile import suggestion

REAL_FIRMWARE = "real_firmware"
NOT_MODELLED = "the virtual controller does not model what this test is about; it needs real PX4"


def is_of_the_build(need: str) -> bool:
    return "." in need or need in abilities()


def build_lacks(need: str, params: NamedParameters, stream: LogStream) -> str:
    if ability := abilities().get(need):
        signs = ((ability.having, True), (ability.lacking, False))
        return "" if any(params.has(name) == wanted for name, wanted in signs if name) else ability.otherwise
    topic, _, field = need.partition(".")
    own, known = stream.fields(topic), known_fields(topic)
    # A topic that is not streamed yet, or polled and not published yet, shows its fields when the test reads them.
    if own is None or own == ("timestamp",) or field in own:
        return ""
    if field not in known:
        raise InputError(f"needs: no release of PX4 has a field {need}{suggestion(field, known)}")
    return f"{topic} has no field {field} in this build"
