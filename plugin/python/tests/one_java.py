"""A fixture that lets a file's servers take turns in one Java process, which is slow to start."""

import pytest
from groupsecagg._server.bridge import relay
from groupsecagg._server.bridge.child import Child
from groupsecagg._server.bridge.java import heap_flags
from groupsecagg._server.queries import secure_sum


@pytest.fixture(scope="module", autouse=True)
def one_java():
    child = Child(flags=heap_flags())

    class Borrowed:
        def __getattr__(self, name):
            return getattr(child, name)

        def close(self):
            pass

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(relay, "Child", lambda flags: Borrowed())
        patch.setattr(secure_sum, "Child", lambda flags: Borrowed())
        yield
    child.close()
