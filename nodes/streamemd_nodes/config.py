"""A node's settings, from a TOML file, from flags or from both. See docs/configuration.md."""

import codecs
import difflib
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from streamemd.errors import StreamemdError
from streamemd_nodes.transports.address import Address, ZmqAddress, parse_address

_MAX_FILE_BYTES = 2**20
_DEFAULT_WAIT_SECONDS = 30.0
_PIPELINE_OPTIONS = {"kind", "delay", "ensemble", "mains", "rule", "band", "seed"}
# Words that people try and that no spelling check would find.
_SYNONYMS = {
    "source": "from",
    "input": "from",
    "output": "to",
    "outputs": "to",
    "type": "kind",
    "timeout": "wait",
}


class NodeConfig(BaseModel):
    """Each description finishes the sentence "KEY must be ..."."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    source: str = Field(alias="from", description='an address, such as "lsl://bed"')
    to: list[str] = Field(min_length=1, description='an address or a list of them, such as "lsl://out"')
    kind: str = Field("ecg", description='a kind of signal, such as "ecg"')
    delay: float | None = Field(None, gt=0, allow_inf_nan=False, description="a number of seconds above 0")
    ensemble: int | None = Field(None, gt=0, description="a whole number above 0")
    mains: Literal["auto", "off", 50, 60] = Field("auto", description='50, 60, "auto" or "off"')
    rule: Literal["wiener", "band"] = Field("wiener", description='"wiener" or "band"')
    band: list[float] | None = Field(None, min_length=2, max_length=2, description="[low, high] in Hz")
    seed: int = Field(0, ge=0, description="a whole number, 0 or more")
    wait: float | None = Field(None, gt=0, description="a number of seconds above 0, or inf")
    once: bool = Field(False, description="true or false")

    @field_validator("to", mode="before")
    @classmethod
    def _one_address_is_a_list(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @property
    def source_address(self) -> Address:
        return parse_address(self.source, bind=False)

    @property
    def output_addresses(self) -> list[Address]:
        return list(dict.fromkeys(parse_address(text, bind=True) for text in self.to))

    @property
    def is_sink(self) -> bool:
        address = self.source_address
        return isinstance(address, ZmqAddress) and address.bind

    @property
    def wait_seconds(self) -> float:
        """A sink has no one source that could be missing, so by default it waits for ever."""
        return self.wait or (math.inf if self.is_sink else _DEFAULT_WAIT_SECONDS)

    @property
    def pipeline_options(self) -> dict[str, Any]:
        return self.model_dump(include=_PIPELINE_OPTIONS)


KEYS = {field.alias or name: field.description for name, field in NodeConfig.model_fields.items()}


def load_config(path: Path | None, flags: Mapping[str, Any]) -> NodeConfig:
    """The file's settings, with flags taking their place where both are given."""
    settings = _read_toml(path) if path else {}
    try:
        return NodeConfig.model_validate(settings | dict(flags))
    except ValidationError as error:
        keys = dict.fromkeys(str(problem["loc"][0]) for problem in error.errors())
        # A misspelt key comes first: it is the cause of the one that is then missing.
        problems = [_explain(key, settings, flags, path) for key in sorted(keys, key=KEYS.__contains__)]
        raise StreamemdError("\n".join(problems)) from None


def _explain(key: str, settings: Mapping[str, Any], flags: Mapping[str, Any], path: Path | None) -> str:
    if key in flags:
        return f"--{key} must be {KEYS[key]}, not {flags[key]!r}"
    if key not in settings:
        missing = f"{path}: '{key}' is missing" if path else f"--{key} is missing"
        return f"{missing}; it must be {KEYS[key]}"
    if key in KEYS:
        return f"{path}: '{key}' must be {KEYS[key]}, not {settings[key]!r}"
    close = _SYNONYMS.get(key.lower()) or next(iter(difflib.get_close_matches(key.lower(), KEYS, 1)), None)
    if close and not isinstance(settings[key], dict):
        return f"{path}: unknown key {key!r}; did you mean {close!r}?"
    return f"{path}: unknown key {key!r}; the keys, all outside any [table], are {', '.join(KEYS)}"


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise StreamemdError(f"cannot read {path}: {error.strerror}; give the path of a TOML file") from None
    if len(content) > _MAX_FILE_BYTES:
        raise StreamemdError(f"{path} is too large to be a configuration; give the path of a TOML file")
    # Windows editors and shells write byte-order marks and UTF-16.
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise StreamemdError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise StreamemdError(f'{path} is not valid TOML: {error}; write lines such as kind = "ecg"') from None
