"""Which radio address belongs to which drone."""

import re
from collections.abc import Sequence

from tl_filter_ros.errors import TLFilterError, plural, suggest


def parse_uris(text: str, drones: Sequence[str]) -> list[str]:
    """The drones' URIs in order, from 'cf1=URI,cf2=URI' or 'URI,URI'."""
    example = ",".join(f"{name}=radio://0/CHANNEL/2M/ADDRESS" for name in drones)

    def refuse(problem: str) -> TLFilterError:
        return TLFilterError(f"parameter 'uris' {problem} Write it as '{example}'.")

    entries = text.replace(",", " ").split()
    if len(entries) != len(drones):
        raise refuse(f"has {plural(len(entries), 'URI')} for {plural(len(drones), 'drone')}.")
    uris: dict[str, str] = {}
    for entry, default in zip(entries, drones, strict=True):
        if not (match := re.fullmatch(r"(?:(\w+)=)?(\w+://.+)", entry)):
            raise refuse(f"holds '{entry}', which is no URI.")
        name, uri = match[1] or default, match[2]
        if name not in drones:
            raise refuse(f"names '{name}', which is not in the mission. {suggest(name, drones)}")
        if name in uris or uri in uris.values():
            raise refuse(f"gives a drone or a URI twice, at '{entry}'.")
        uris[name] = uri
    return [uris[name] for name in drones]
