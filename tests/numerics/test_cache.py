import os

from ordinal_pp.numerics.cache import drop_stale


def test_compiled_code_is_dropped_once_a_kernel_that_it_may_call_changes(tmp_path):
    def touch(name, time):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (time, time))

    def kept():
        drop_stale(tmp_path)
        return sorted(path.name[0] for path in tmp_path.rglob("*.nbi"))

    for name in ("numerics/normal.py", "one/a.py", "one/b.py", "two/c.py"):
        touch(name, 10)
    for folder, stem in ("one", "a"), ("one", "b"), ("two", "c"):
        touch(f"{folder}/__pycache__/{stem}.kernel-1.py313.nbi", 20)
    touch("one/plots.py", 30)
    assert kept() == ["a", "b", "c"]
    touch("one/b.py", 30)
    assert kept() == ["c"]
    touch("numerics/normal.py", 30)
    assert kept() == []
