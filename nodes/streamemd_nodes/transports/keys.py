"""CURVE key files, in ZeroMQ's own certificate format. See docs/guide/security.md."""

import logging
import os
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd_nodes.text import decode_edited

log = logging.getLogger(__name__)

PUBLIC_SUFFIX = ".key"
SECRET_SUFFIX = ".key_secret"

_MAX_FILE_BYTES = 2**16
_ENTRY = re.compile(r"""^[ \t]*(public|secret)-key[ \t]*=[ \t]*["']?([^"'\s]*)""", re.MULTILINE)


@dataclass(frozen=True)
class Keys:
    """Who we are and whom we trust, each key as 40 characters of Z85."""

    public: bytes
    secret: bytes = field(repr=False)
    allowed: frozenset[bytes] = frozenset()  # may connect to the sockets that we bind
    server: bytes | None = None  # must answer on the sockets that we connect

    @staticmethod
    def load(key: str | None, allow: Sequence[str] | None, server_key: str | None) -> "Keys | None":
        """Read the files; None if there are none. An entry of `allow` may be a folder of public keys."""
        if key is None:
            if allow or server_key is not None:
                raise StreamemdError(
                    "--allow and --server-key need --key, this program's own secret key; "
                    "make one with: streamemd keys NAME"
                )
            return None
        if not allow and server_key is None:
            raise StreamemdError(
                "--key needs --allow, the public keys that may connect to this program, "
                "or --server-key, the public key of the program that it connects to"
            )
        import zmq

        secret = _read(key, "secret")
        if os.name == "posix" and Path(key).expanduser().stat().st_mode & 0o007:
            log.warning("other users can read the secret key %s; run: chmod 600 %s", key, key)
        return Keys(
            zmq.curve_public(secret),
            secret,
            frozenset(_read(path, "public") for entry in allow or () for path in _public_files(entry)),
            None if server_key is None else _read(server_key, "public"),
        )


def create_keys(name: str) -> tuple[Path, Path]:
    """Write a new pair and return the public and the secret file: both or neither, and never over a file."""
    import zmq

    if os.path.basename(name) in ("", ".", ".."):
        raise StreamemdError(f"{name!r} cannot name a key; write a name such as bed1 or keys/bed1")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    public_file, secret_file = Path(name + PUBLIC_SUFFIX), Path(name + SECRET_SUFFIX)
    entry = f'curve\n    public-key = "{public}"\n'
    files = [
        (
            secret_file,
            0o600,
            f'# A secret CURVE key: give it to nobody.\n{entry}    secret-key = "{secret}"\n',
        ),
        (public_file, 0o644, f"# A public CURVE key: give it to the other side.\n{entry}"),
    ]
    made = []
    for path, mode, text in files:
        try:
            # The mode is set at creation, so the secret is never readable, even for a moment.
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                made.append(path)
                file.write(text)
        except OSError as error:
            for half in made:
                half.unlink()
            if isinstance(error, FileExistsError):
                raise StreamemdError(f"{path} exists, and is left as it is; choose another name") from None
            raise StreamemdError(
                f"cannot write {path}: {error.strerror}; choose a folder that you can write to"
            ) from None
    return public_file, secret_file


def _public_files(entry: str) -> Iterator[str | Path]:
    if not os.path.isdir(os.path.expanduser(entry)):
        yield entry
    elif files := sorted(Path(entry).expanduser().glob("*" + PUBLIC_SUFFIX)):
        yield from files
    else:
        raise StreamemdError(
            f"{entry} holds no public keys; copy the clients' NAME{PUBLIC_SUFFIX} files there"
        )


def _read(path: str | Path, part: str) -> bytes:
    # Not pyzmq's reader: it takes any text for a key, and reads without limit.
    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read(_MAX_FILE_BYTES)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise StreamemdError(
            f"cannot read the key {path}: {cause}; `streamemd keys NAME` makes keys"
        ) from None
    key = dict(_ENTRY.findall(decode_edited(raw, "replace"))).get(part, "").encode()
    if not _is_key(key):
        suffix = SECRET_SUFFIX if part == "secret" else PUBLIC_SUFFIX
        raise StreamemdError(
            f"{path} holds no {part} key; give the file NAME{suffix} as `streamemd keys NAME` wrote it"
        )
    return key


def _is_key(text: bytes) -> bool:
    from zmq.utils import z85

    try:
        return len(text) == 40 and len(z85.decode(text)) == 32
    except (KeyError, ValueError, struct.error):
        return False
