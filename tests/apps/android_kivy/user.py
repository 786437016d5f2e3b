"""What a user does with the app's logic, each waited for to its end."""

from apps.android_kivy.state.session import Stage
from tests.commands import eventually


def reach(session, stage):
    eventually(
        lambda: session.stage is stage and session.connection.is_online and not session.connection.busy_with
    )
    return session


def driving(session, identifier):
    reach(session, Stage.CHOOSING).choose(identifier)
    return reach(session, Stage.DRIVING)


def told(session):
    return eventually(
        lambda: session.notices and not session.connection.busy_with and session.notices.popleft()
    ).text


def offered(session, wanted):
    session.ask(wanted)
    return eventually(lambda: not session.connection.busy_with and session.reservations.offer)


def reserved(session, wanted):
    session.confirm(offered(session, wanted).options[0])
    assert told(session).startswith("Reserved")
    return session.reservations.open[-1]


def hears(session, words):
    """The first notice with these words. Those before it are dropped."""
    while words not in (text := told(session)):
        pass
    return text
