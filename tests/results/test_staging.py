"""Output folders are written all or nothing, and never over what is not ours."""

import itertools
from pathlib import Path

import pytest

import dlmc
from dlmc._results.staging import OutputFolder
from support.results import snapshot


def write(path, files, **options):
    with OutputFolder(path, **options).staged() as folder:
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)


def visible(path):
    return sorted(file.relative_to(path).as_posix() for file in path.rglob("[!.]*"))


def test_earlier_output_is_replaced_and_other_files_stay(tmp_path):
    out = tmp_path / "deep/down"
    write(out, {"a.csv": "1", "stale.csv": "1", "gone/b.csv": "1", "kept/c.csv": "1"})
    (out / "notes.txt").write_text("mine")
    (out / "kept/notes.txt").write_text("mine")
    OutputFolder(out).add("report.html", "1")
    write(out, {"a.csv": "2"})
    assert visible(out) == ["a.csv", "kept", "kept/notes.txt", "notes.txt"]
    assert (out / "a.csv").read_text() == "2"


def test_a_file_that_is_not_ours_is_never_overwritten(solved, tmp_path):
    (tmp_path / "schedules.csv").write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(dlmc.InputError, match=r"already holds schedules\.csv"):
        solved.save(tmp_path, report=False)
    assert snapshot(tmp_path) == before


def test_files_that_become_the_users_own_are_kept_from_later_output(tmp_path):
    write(tmp_path, {"a.csv": "1"}, disposable=False)
    with pytest.raises(dlmc.InputError, match=r"already holds a\.csv"):
        write(tmp_path, {"a.csv": "2"})


def test_the_list_of_files_cannot_reach_outside_its_folder(tmp_path):
    write(tmp_path / "out", {"a.csv": "1"})
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "out/.dlmc-files").write_text("../mine.txt\n..\na.csv\n")
    write(tmp_path / "out", {"b.csv": "2"})
    assert visible(tmp_path) == ["mine.txt", "out", "out/b.csv"]


def test_a_result_is_not_saved_over_its_own_input(street, solved, tmp_path):
    solved.save(tmp_path, report=False)
    priced = dlmc.solve(street, schedules=tmp_path / "schedules.csv")
    with pytest.raises(dlmc.InputError, match="would replace the input"):
        priced.save(tmp_path)
    with pytest.raises(dlmc.InputError, match="holds a case"):
        solved.save(street.files[0].parent)


@pytest.mark.parametrize("after_the_move", [False, True])
def test_ctrl_c_at_any_move_leaves_the_earlier_output(tmp_path, monkeypatch, after_the_move):
    write(tmp_path, {"a.csv": "1", "b.csv": "1"})
    before, rename = snapshot(tmp_path), Path.rename
    for fatal in range(6):  # three files go out and three come in
        calls = itertools.count()

        def interrupted(source, target, calls=calls, fatal=fatal):
            is_fatal = next(calls) == fatal
            if after_the_move or not is_fatal:
                rename(source, target)
            if is_fatal:
                raise KeyboardInterrupt

        monkeypatch.setattr(Path, "rename", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path, {"a.csv": "2", "c.csv": "2"})
        assert snapshot(tmp_path) == before


@pytest.mark.parametrize("folder", ["earlier", "new/result"])
def test_a_full_disk_changes_nothing(solved, tmp_path, folder):
    resource = pytest.importorskip("resource")
    solved.save(tmp_path / "earlier", report=False)
    before, limits = snapshot(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(dlmc.InputError, match="cannot be written"):
            solved.save(tmp_path / folder, report=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert snapshot(tmp_path) == before
