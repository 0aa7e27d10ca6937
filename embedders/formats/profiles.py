"""Power profiles from users: by name or from a file, for a whole run or for one host of a substrate."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from embedders.errors import InputError
from embedders.formats.detect import json_or_yaml
from embedders.formats.native import profile_data
from embedders.formats.reading import Notify
from embedders.formats.text import label, read_text
from embedders.model.profiles import E_ACO, SHIPPED, Profile
from embedders.schema.profiles import figures_json, parse_profile


def load_profile(
    source: str | os.PathLike[str] | Mapping[str, Any] | None,
    where: str = "--power-profile",
    notify: Notify | None = None,
) -> Profile | None:
    """None stands for the E-ACO model. A name that ships comes before a file that is spelt the same."""
    if source is None or source == E_ACO:
        return None
    if not isinstance(source, str | os.PathLike):
        data = profile_data(dict(source) if isinstance(source, Mapping) else source, where)
        profile = parse_profile(data, where)
    elif _is_name(name := os.fspath(source), Path()):
        profile = parse_profile(name, where)
    else:
        profile, where = _from_file(name), label(name)
    if notify and profile.server.warning:
        notify(f"warning: {where}: {profile.server.warning}")
    return profile


def with_profiles(substrate: Any, source: str | Path) -> Any:
    """Return a substrate's data with each profile that names a file, beside `source`, replaced by its figures."""
    folder = Path(source).parent

    @cache
    def read(name: str) -> object:
        try:
            return name if _is_name(name, folder) else figures_json(_from_file(folder / name))
        except InputError as error:
            raise InputError(f"{label(source)}: power_profile: {error}") from None

    for node in (
        substrate["nodes"] if isinstance(substrate, dict) and isinstance(substrate.get("nodes"), list) else ()
    ):
        if isinstance(node, dict) and isinstance(node.get("power_profile"), str):
            node["power_profile"] = read(node["power_profile"])
    return substrate


def _is_name(given: str, folder: Path) -> bool:
    """A bare word that is no file is taken as a misspelt name, which gets the better message."""
    return given in SHIPPED or not (
        given == "-" or "." in given or os.sep in given or os.path.lexists(folder / given)
    )


def _from_file(source: str | Path) -> Profile:
    where = label(source)
    data = json_or_yaml(read_text(source), where)
    if not isinstance(data, dict) or not data:
        raise InputError(f"{where}: not a power profile: expected a mapping with server, switch or link")
    return parse_profile(
        profile_data(data, where), where, Path(source).name.encode(errors="replace").decode()
    )
