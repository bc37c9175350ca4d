from pathlib import Path


def write_index(out: Path) -> None:
    (out / "index.html").write_text("")


def rebuild_reports(folder: Path) -> list[Path]:
    return []
