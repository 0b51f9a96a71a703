import os
import pwd
import tempfile

import pytest

from eigenbeat.system.user_folders import temporary_home, user_cache, user_state, writable_cache


@pytest.fixture(autouse=True)
def spare(tmp_path, monkeypatch):
    for name in ("EIGENBEAT_CACHE", "XDG_CACHE_HOME", "XDG_STATE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    temporary_home.cache_clear()
    yield tmp_path / f"eigenbeat-{os.geteuid()}"
    temporary_home.cache_clear()


def test_a_home_that_can_be_written_is_used(tmp_path, monkeypatch, spare):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert user_cache() == writable_cache() == tmp_path / ".cache/eigenbeat"
    assert user_state() == tmp_path / ".local/state/eigenbeat"
    assert not spare.exists()


def test_a_user_with_no_home_gets_a_private_folder(monkeypatch, spare):
    monkeypatch.delenv("HOME", raising=False)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    assert {user_cache().parent, writable_cache().parent, user_state().parent} == {spare}
    assert spare.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("is_link", [False, True])
def test_a_folder_that_others_could_fill_is_not_taken(tmp_path, spare, is_link):
    if is_link:
        (tmp_path / "elsewhere").mkdir(mode=0o700)
        spare.symlink_to(tmp_path / "elsewhere")
    else:
        spare.mkdir()
        spare.chmod(0o777)
    assert temporary_home() != spare
    assert temporary_home().stat().st_mode & 0o777 == 0o700
