"""One control plane for each pytest process, emptied after every test."""

from contextlib import ExitStack
from pathlib import Path

import pytest

from sandbox.binaries import binaries
from sandbox.cleaning import clean
from sandbox.control_plane import ControlPlane
from sandbox.echoes import StandIns
from sandbox.kubelets import Kubelets
from sandbox.launcher import Operator
from sandbox.observer import Observer
from sandbox.probes import Probe, ProbeAccount

_LOGS = pytest.StashKey[list]()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.cluster)


def pytest_collection_finish(session):
    # Here a first build shows its progress, and counts against no test's time-out.
    wanted = any(item.get_closest_marker("cluster") for item in session.items)
    if wanted and not session.config.option.collectonly:
        binaries()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed:
        for operator, start in item.stash.get(_LOGS, ()):
            lines = operator.log()[start:].splitlines()
            report.sections.append((f"operator at {operator.url}", "\n".join(lines[-80:])))
    return report


@pytest.fixture(scope="session")
def control_plane():
    """For fixtures of a wider scope. Tests take `plane`."""
    with ControlPlane(audit=True, journal=True) as plane:
        yield plane


@pytest.fixture(scope="session")
def _shared_operators(control_plane):
    """Holds the operator that tests pass on to each other, since a start takes seconds."""
    return []


@pytest.fixture
def plane(request, control_plane, _shared_operators):
    """An empty cluster with no operator, kubelets or kube-scheduler, unless the test takes them."""
    if _shared_operators and "operator" not in request.fixturenames:
        _shared_operators.pop().kill()
    yield control_plane
    clean(control_plane.api)


@pytest.fixture
def api(plane):
    return plane.api


@pytest.fixture
def kubelets(api):
    with Kubelets(api) as kubelets:
        yield kubelets


@pytest.fixture
def observer(api):
    """Fails the test if a promise was broken at any moment of it."""
    with Observer(api) as observer:
        yield observer
        assert observer.violations() == []


@pytest.fixture
def scheduler(plane):
    with plane.scheduler() as scheduler:
        yield scheduler


@pytest.fixture
def operator(request, plane, kubelets, observer, _shared_operators):
    """A ready operator with the default flags. A test may kill, pause or restart it."""
    if not _shared_operators or _shared_operators[0].process.exit_code is not None:
        fresh = Operator(plane)
        fresh.start()
        _shared_operators[:] = [fresh]
    (operator,) = _shared_operators
    request.node.stash.setdefault(_LOGS, []).append((operator, len(operator.log())))
    yield operator
    operator.resume()


@pytest.fixture
def start_operator(request, plane, kubelets, observer):
    """Starts operators of the test's own: takes what `Operator` takes after the control plane."""
    with ExitStack() as stack:

        def start(*arguments, **options):
            operator = Operator(plane, *arguments, **options)
            request.node.stash.setdefault(_LOGS, []).append((operator, 0))
            return stack.enter_context(operator)

        yield start


@pytest.fixture(scope="module")
def _hasty_operator(control_plane):
    waits = ("--move-hold=0.3", "--move-cooldown=0", "--drain-time=0.3")
    with Operator(control_plane, *waits, "--max-moves=2") as operator:
        yield operator


@pytest.fixture
def hasty_operator(request, _hasty_operator, plane, kubelets, observer):
    """One that hardly waits before or after a move. All tests of a module must take it, or none."""
    request.node.stash.setdefault(_LOGS, []).append((_hasty_operator, len(_hasty_operator.log())))
    yield _hasty_operator
    _hasty_operator.resume()


@pytest.fixture(scope="module")
def _hurried_operator(control_plane):
    with Operator(control_plane, "--start-timeout=1.5") as operator:
        yield operator


@pytest.fixture
def hurried_operator(request, _hurried_operator, plane, kubelets, observer):
    """One that soon gives up a pod. All tests of a module must take it, or none."""
    request.node.stash.setdefault(_LOGS, []).append(
        (_hurried_operator, len(_hurried_operator.log()))
    )
    return _hurried_operator


@pytest.fixture
def given(api, observer):
    """Creates objects, and lets their events go out to the watchers before the test goes on."""

    def given(*bodies):
        created = api.create_all(bodies)
        observer.catch_up()
        return created

    return given


@pytest.fixture(scope="module")
def probe_account(control_plane):
    with ProbeAccount(control_plane) as account:
        yield account


@pytest.fixture
def start_probe(plane, probe_account):
    """Starts a node's probe, at eight times the usual pace. Its log is shown on failure."""
    with ExitStack() as stack:

        def start(node, **options):
            probe = Probe(probe_account, node, "--interval=0.25", **options)
            stack.callback(lambda: print(f"probe of {node}:\n{probe.process.tail()}"))
            return stack.enter_context(probe)

        yield start


@pytest.fixture
def stand_ins():
    with StandIns() as stand_ins:
        yield stand_ins
