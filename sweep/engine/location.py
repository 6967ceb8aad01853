"""Where a store is: in a folder, or at a URL in object storage. Light enough for `sweep --help` to import."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from sweep.errors import InputError

SCHEMES = ("s3", "gs", "az")
# One letter before the colon is a Windows drive. `Path` turns the two slashes into one, or into a backslash.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.:-]+):(//|[/\\])(.*)", re.DOTALL)
_BUCKET = r"[A-Za-z0-9][A-Za-z0-9._-]*"
_UNSAFE_IN_KEY = r"[\x00-\x1f\x7f\ud800-\udfff\\{}^%`\[\]\"<>~#|*?]"  # clients differ over these


class AccessError(OSError):
    """A store's file is there, but the system will not give it. That is no sign of damage."""


class BucketError(AccessError):
    """Object storage has refused a request, or cannot be reached."""


@dataclass(frozen=True)
class Url:
    """A store in object storage. It has those methods of `Path` that callers use on either."""

    scheme: str
    bucket: str
    prefix: str

    def __str__(self) -> str:
        return f"{self.scheme}://{self.bucket}/{self.prefix}"

    def __truediv__(self, name: str) -> "Url":
        return Url(self.scheme, self.bucket, f"{self.prefix}/{name}")

    @property
    def name(self) -> str:
        return self.prefix.rpartition("/")[2]

    def with_name(self, name: str) -> "Url":
        return Url(self.scheme, self.bucket, self.prefix.removesuffix(self.name) + name)

    def absolute(self) -> "Url":
        return self

    def resolve(self) -> "Url":
        return self


Location = Path | Url


def is_url(text: str) -> bool:
    return bool(_URL.fullmatch(text.strip()))


def location(given: str | os.PathLike[str] | Url) -> Location:
    """The place that a user has named. What looks like a URL is never taken for a folder."""
    if isinstance(given, Url):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a store is given by its path or URL, not by {given!r:.60}.")
    text = os.fspath(given)
    found = _URL.fullmatch(text.strip())
    if not found:
        return Path(os.path.expanduser(text))  # noqa: PTH111 - unlike Path's, it accepts an unknown ~name
    scheme, slashes, rest = found[1].lower(), found[2], found[3]
    if scheme not in SCHEMES:
        raise InputError(
            f"a store cannot be kept at a URL that begins with {scheme}://. "
            "Give a folder, or a URL that begins with s3://, gs:// or az://."
        )
    if slashes == "\\":
        rest = rest.replace("\\", "/")
    bucket, _, prefix = rest.rstrip("/").partition("/")
    if not re.fullmatch(_BUCKET, bucket) or not prefix:
        raise InputError(
            f"the URL of a store needs a bucket and a name, as in {scheme}://bucket/study.zarr. "
            "Keys belong in environment variables."
        )
    if re.search(_UNSAFE_IN_KEY, prefix) or {"", ".", ".."} & set(prefix.split("/")):
        raise InputError(
            f"the store's name in the bucket {bucket} has an empty part, a part made of dots, or a character "
            "that is unsafe in a URL. Use letters, digits, and - _ . between single slashes."
        )
    return Url(scheme, bucket, prefix)


def beside(store: Location, suffix: str) -> Path:
    """A file named after a store: next to its folder, or in the working folder if the store has a URL."""
    if isinstance(store, Url):
        store = Path(store.name)
    elif store.name in ("", ".."):
        store = store.resolve()
    return store.with_name(store.name.removesuffix(".zarr") + suffix)
