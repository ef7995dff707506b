from pathlib import Path

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.readers.tables import read_text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(tmp_path: Path, codec: str, newline: str) -> None:
    text = 'name = "Öl – 5 €"\nunits = "°C"\n'
    (path := tmp_path / "site.toml").write_bytes(text.replace("\n", newline).encode(codec))
    assert read_text(path, 1000) == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (bytes(range(256)), "not a text file"),
        (bytes(100), "not a text file"),
        (b"x" * 1001, "too large"),
        (b"\x1f\x8b\x08", "compressed"),
        ("abc".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_unusable_content_is_named(tmp_path: Path, data: bytes, cause: str) -> None:
    (path := tmp_path / "site.toml").write_bytes(data)
    with pytest.raises(BadInput, match=cause):
        read_text(path, 1000)


def test_a_missing_file_and_a_folder(tmp_path: Path) -> None:
    with pytest.raises(BadInput, match="no such file"):
        read_text(tmp_path / "none", 10)
    with pytest.raises(BadInput, match="folder"):
        read_text(tmp_path, 10)
