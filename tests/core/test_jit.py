import os
import subprocess
import sys

# Root may write anywhere, so a plain file stands where each cache folder would have to be made.
MODULE = """
from aerozarr.core.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_kernels_are_cached_where_the_install_and_the_home_are_read_only(tmp_path):
    (tmp_path / "installed.py").write_text(MODULE)
    (tmp_path / "tmp").mkdir()
    for blocked in ("__pycache__", "home"):
        (tmp_path / blocked).touch()
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    command = [sys.executable, "-c", "import installed"]
    runs = [subprocess.check_output(command, cwd=tmp_path, env=env, text=True) for _ in range(2)]
    assert runs == ["42 0\n", "42 1\n"]
