"""A phone that is paired with a code, and whose token is revoked."""

from apps.android_kivy.state.session import Stage
from tests.apps.android_kivy.live_town import TOKEN
from tests.commands import eventually
from tests.http_client import Client


def test_a_code_gives_the_phone_a_user_of_its_own_until_the_owner_revokes_it(live, connect):
    owner = Client(live.url, TOKEN)
    code = owner.ask("POST", "/pairing/codes")
    phone = connect(live.url, "", code=code["code"])
    eventually(lambda: phone.stage is Stage.CHOOSING)
    phone.choose("ev-1")
    eventually(lambda: phone.stage is Stage.DRIVING)
    (token,) = (one for one in owner.ask("GET", "/tokens") if one["id"] == code["token_id"])
    assert live.kp.ask(f"ASK {{ <urn:maz:vehicle:ev-1> maz:controlledBy <{token['user']}> }}")

    # Android may hand the same link to the app again.
    again = connect(live.url, "", code=code["code"])
    eventually(lambda: again.stage is Stage.DRIVING)
    assert again.connection.pairing == phone.connection.pairing

    owner.ask("DELETE", f"/tokens/{token['id']}")
    eventually(lambda: phone.stage is Stage.CONNECTING)
    assert "has revoked this phone's token" in phone.connection.problem
    late = connect(live.url, "", code=code["code"])
    eventually(lambda: late.connection.has_given_up)
    assert "has been used or has expired" in late.connection.problem
