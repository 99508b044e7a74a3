"""A node's settings, from a TOML file, from flags or from both. See docs/reference/configuration.md."""

import difflib
import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from streamemd.base.errors import StreamemdError
from streamemd.kinds.ecg.species import PACES
from streamemd.pipeline.recognition import AUTO
from streamemd_nodes.text import decode_edited
from streamemd_nodes.transports.address import Address, ZmqAddress, parse_address, parse_destination

if TYPE_CHECKING:
    from streamemd.pipeline.groups import Group

_MAX_FILE_BYTES = 2**20
_DEFAULT_WAIT_SECONDS = 30.0
_MOST_USUAL_WORKERS = 8  # about as many as one node can feed
_OF_ONE_KIND = ("kind", "rule", "band", "remove")  # no default for all groups could make sense
_FOR_ECG = ("species", "triggers")  # given for all groups, they reach only those that may hold one
# Words that people try and that no spelling check would find.
_SYNONYMS = {
    "source": "from",
    "input": "from",
    "output": "to",
    "outputs": "to",
    "type": "kind",
    "timeout": "wait",
    "groups": "group",
    "label": "channels",
    "labels": "channels",
    "picks": "channels",
    "animal": "species",
    "lone_p": "lsl_lone_p",
}


def _one_is_a_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _with_host(value: object) -> str:
    host, _, port = str(value).rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 65536) or "/" in host:
        raise ValueError
    return f"{host or '127.0.0.1'}:{port}"


def _known_species(value: object) -> object:
    if not (isinstance(value, str) and value in PACES):
        raise ValueError
    return value


_Names = Annotated[list[str], BeforeValidator(_one_is_a_list)]
_KIND = '"ecg", "eeg", "ppg", "generic" or "auto"'


class _Options(BaseModel):
    """Those of a pipeline. Each description finishes the sentence "KEY must be ..."."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    delay: float | None = Field(None, gt=0, allow_inf_nan=False, description="a number of seconds above 0")
    ensemble: int | None = Field(None, gt=0, description="a whole number above 0")
    mains: Literal["auto", "off", 50, 60] = Field("auto", description='50, 60, "auto" or "off"')
    rule: Literal["wiener", "band"] = Field("wiener", description='"wiener" or "band"')
    band: list[float] | None = Field(None, min_length=2, max_length=2, description="[low, high] in Hz")
    remove: _Names = Field([], description='"all", or any of "blinks", "muscle", "motion" and "channels"')
    modes: int | None = Field(None, description="a whole number")
    seed: int = Field(0, ge=0, description="a whole number, 0 or more")
    species: Annotated[str, BeforeValidator(_known_species)] = Field(
        "human", description="one of " + ", ".join(f'"{name}"' for name in PACES)
    )
    triggers: bool = Field(False, description="true or false")

    @property
    def given_options(self) -> dict[str, Any]:
        return self.model_dump(include=set(_Options.model_fields), exclude_unset=True)


class GroupConfig(_Options):
    kind: str = Field(description=_KIND)
    channels: _Names = Field([], min_length=1, description='a label or a list of them, such as ["Cz", "O*"]')
    type: str = Field("", pattern=r"\S", description='a type of channel, such as "eeg"')

    @property
    def may_hold_ecg(self) -> bool:
        return self.kind in ("ecg", AUTO)

    def share_of(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Of the options that were given for all groups, those that concern this one."""
        return {key: value for key, value in options.items() if key not in _FOR_ECG or self.may_hold_ecg}


class CleaningConfig(_Options):
    """What a node and `process` both take."""

    kind: str = Field("ecg", description=_KIND)
    group: list[GroupConfig] = Field([], min_length=1, description="tables, each headed [[group]]")
    scheduler: str | None = Field(
        None,
        pattern=r"^((tcp|tls)://)?[^/\s]+:\d{1,5}$",
        description='an address, such as "tcp://127.0.0.1:8786"',
    )

    @property
    def group_fields(self) -> list[dict[str, Any]]:
        """The groups as plain data, for which no pipeline is loaded."""
        shared = self.given_options
        return [
            {
                "kind": group.kind,
                "channels": tuple(group.channels),
                "type": group.type,
                "options": group.share_of(shared) | group.given_options,
            }
            for group in self.group
        ] or [{"kind": self.kind, "options": shared}]

    @property
    def groups(self) -> list["Group"]:
        from streamemd.pipeline.groups import Group

        return [Group(**fields) for fields in self.group_fields]

    def check_groups(self) -> None:
        from streamemd_nodes.group_checks import check_groups

        check_groups(self.groups)


class NodeConfig(CleaningConfig):
    source: str = Field(alias="from", description='an address, such as "lsl://bed"')
    to: _Names = Field(min_length=1, description='an address or a list of them, such as "lsl://out"')
    wait: float | None = Field(None, gt=0, description="a number of seconds above 0, or inf")
    once: bool = Field(False, description="true or false")
    lsl_lone_p: bool = Field(False, description="true or false")
    workers: int | None = Field(None, ge=0, le=256, description="a whole number from 0 to 256")
    metrics: Annotated[str, BeforeValidator(_with_host)] | None = Field(
        None, description='a port from 1 to 65535, or "HOST:PORT"'
    )
    key: str | None = Field(None, description="the path of a secret key")
    allow: _Names = Field([], description="the path of a public key or of a folder of them, or a list")
    server_key: str | None = Field(None, description="the path of a public key")

    @property
    def source_address(self) -> Address:
        return parse_address(self.source, bind=False)

    @property
    def output_addresses(self) -> list[Address]:
        return [to for to in self._destinations() if not isinstance(to, Path)]

    @property
    def log_files(self) -> list[Path]:
        return [to for to in self._destinations() if isinstance(to, Path)]

    def _destinations(self) -> list[Address | Path]:
        return list(dict.fromkeys(map(parse_destination, self.to)))

    @property
    def is_sink(self) -> bool:
        address = self.source_address
        return isinstance(address, ZmqAddress) and address.bind

    @property
    def local_workers(self) -> int:
        """By default only a sink has any, since one stream cannot be shared out."""
        if self.workers is not None:
            return self.workers
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return min(cores, _MOST_USUAL_WORKERS) if self.is_sink and cores > 1 else 0

    @property
    def has_triggers(self) -> bool:
        return any(fields["options"].get("triggers") for fields in self.group_fields)

    @property
    def leaves_all_to_workers(self) -> bool:
        """Then the node loads no pipeline, not even to check the groups: its first worker does that."""
        return bool(self.local_workers) and not (self.scheduler or self.has_triggers)

    @property
    def wait_seconds(self) -> float:
        """A sink has no one source that could be missing, so by default it waits for ever."""
        return self.wait or (math.inf if self.is_sink else _DEFAULT_WAIT_SECONDS)


KEYS, _GROUP_KEYS = (
    {field.alias or name: field.description for name, field in model.model_fields.items()}
    for model in (NodeConfig, GroupConfig)
)
_Config = TypeVar("_Config", bound=CleaningConfig)


def given_flags(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that are settings, and were given."""
    return {key: value for key, value in arguments.items() if key in KEYS and value is not None}


def load_config(path: Path | None, flags: Mapping[str, Any]) -> NodeConfig:
    """The file's settings, with flags taking their place where both are given."""
    config = _checked(NodeConfig, _read_toml(path) if path else {}, flags, path)
    if config.scheduler and config.workers is not None:
        raise StreamemdError("with a scheduler the workers are the cluster's; leave out 'workers'")
    if not config.leaves_all_to_workers:
        config.check_groups()
    return config


def load_cleaning(path: Path | None, flags: Mapping[str, Any]) -> CleaningConfig:
    """Likewise for recordings. A node's file serves as it is: its addresses and workers are passed over."""
    unused = KEYS.keys() - CleaningConfig.model_fields.keys() | {"scheduler"}
    settings = {key: value for key, value in (_read_toml(path) if path else {}).items() if key not in unused}
    config = _checked(CleaningConfig, settings, flags, path)
    config.check_groups()
    return config


def _checked(
    model: type[_Config], settings: dict[str, Any], flags: Mapping[str, Any], path: Path | None
) -> _Config:
    try:
        config = model.model_validate(settings | dict(flags))
    except ValidationError as error:
        # A misspelt key comes first: it is the cause of the one that is then missing.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        lines = dict.fromkeys(_explain(problem["loc"], settings, flags, path) for problem in problems)
        raise StreamemdError("\n".join(lines)) from None
    return _settle_groups(config, flags, path) if config.group else config


def _settle_groups(config: _Config, flags: Mapping[str, Any], path: Path | None) -> _Config:
    """Refuses what has no meaning beside groups, and lets the flags win over each group's own keys."""
    for key in _OF_ONE_KIND:
        if key in config.model_fields_set:
            name = f"--{key}" if key in flags else repr(key)
            raise StreamemdError(f"{path} has groups, so {name} cannot apply to all; set it in a [[group]]")
    for number, group in enumerate(config.group, 1):
        if not (group.channels or group.type):
            raise StreamemdError(f"{path}: group {number} picks no channels; give it 'channels' or 'type'")
    for key in _FOR_ECG:
        is_set = getattr(config, key) != _Options.model_fields[key].default
        if is_set and not any(group.may_hold_ecg for group in config.group):
            raise StreamemdError(f"{key} is for ecg only, and {path} has no such group; leave it out")
    winners = {key: value for key, value in config.given_options.items() if key in flags}
    groups = [group.model_copy(update=group.share_of(winners)) for group in config.group]
    return config.model_copy(update={"group": groups})


def _explain(
    place: tuple[int | str, ...], settings: Mapping[str, Any], flags: Mapping[str, Any], path: Path | None
) -> str:
    key = str(place[0])
    if key == "group" and len(place) > 2:
        key, number = str(place[2]), int(place[1])
        if key in KEYS and key not in _GROUP_KEYS:
            return f"{path}: group {number + 1}: {key!r} is for the node; move it above the first group"
        return f"{path}: group {number + 1}: {_explain_key(key, settings['group'][number], _GROUP_KEYS)}"
    if key in flags:
        return f"--{key.replace('_', '-')} must be {KEYS[key]}, not {flags[key]!r}"
    if path is None:
        return f"--{key} is missing; it must be {KEYS[key]}"
    if key == "channels":
        return f"{path}: 'channels' belongs in a group; write [[group]] above it"
    return f"{path}: {_explain_key(key, settings, KEYS)}"


def _explain_key(key: str, table: Mapping[str, Any], keys: Mapping[str, str | None]) -> str:
    if key not in table:
        return f"'{key}' is missing; it must be {keys[key]}"
    if key in keys:
        return f"'{key}' must be {keys[key]}, not {table[key]!r}"
    guesses = [_SYNONYMS.get(key.lower(), ""), *difflib.get_close_matches(key.lower(), keys, 1)]
    close = next((guess for guess in guesses if guess in keys), None)
    if close and (close == "group" or not isinstance(table[key], dict)):
        return f"unknown key {key!r}; did you mean {close!r}?"
    where = ", all outside any [table]," if keys is KEYS else ""
    return f"unknown key {key!r}; the keys{where} are {', '.join(keys)}"


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise StreamemdError(f"cannot read {path}: {error.strerror}; give the path of a TOML file") from None
    if len(content) > _MAX_FILE_BYTES:
        raise StreamemdError(f"{path} is too large to be a configuration; give the path of a TOML file")
    try:
        return tomllib.loads(decode_edited(content))
    except UnicodeDecodeError:
        raise StreamemdError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise StreamemdError(f'{path} is not valid TOML: {error}; write lines such as kind = "ecg"') from None
