import os
import subprocess

import pytest
import release


@pytest.fixture(scope="session")
def released_python():
    """Runs Python with the release in place of today's mrpf, and returns what it printed."""
    try:
        release.build()
    except release.NoHistory as reason:
        (pytest.fail if os.environ.get("MRPF_REQUIRE_RELEASE") == "1" else pytest.skip)(str(reason))

    def run(*arguments, status=0):
        done = subprocess.run([*release.PYTHON, *arguments], capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout

    assert run("-c", "import mrpf; print(mrpf.__file__)").startswith(str(release.SITE))
    return run
