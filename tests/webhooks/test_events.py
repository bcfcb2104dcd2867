"""What a receiver is told, and how it knows who tells it."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from deployment import EVENTS, SPOTCHECK
from receivers import PATIENCE_SECONDS
from standardwebhooks import Webhook, WebhookVerificationError
from tables import Table

from spotcheck import HoldResult

MANUAL = (Path(__file__).parents[2] / "docs/webhooks.md").read_text()
HOSTILE = "`\n@everyone <@123> <!channel> <#1> & [x](https://a.example)"


def example(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL, re.S)[1]


def shape(value):
    return {key: shape(it) for key, it in value.items()} if isinstance(value, dict) else type(value)


def test_each_type_of_event_arrives_signed_with_its_game_and_its_player(game, receiver):
    backend, stranger = receiver(), receiver()
    game.apply(EVENTS, backend=backend)
    game.catch("ada")
    backend.wait_for(2)
    game.run("audits", "pardon", "--player=ada", "--because=a bug of ours")
    backend.wait_for(4)
    host = game.connect()
    table = Table(host, name="bob").play(1)
    hold = table.seat.hold("loot")
    table.play(5)
    hold.settle()
    table.next(HoldResult)
    table.leave()
    assert host.finish(PATIENCE_SECONDS)
    game.run("rulesets", "trial", "v1")
    backend.wait_for(6)
    game.wait_until_delivered()

    events = [Webhook(backend.secret).verify(call.body, call.headers) for call in backend.calls]
    players = ["ada", "ada", "ada", "ada", "bob", None]
    assert sorted((it["type"], it["player_id"]) for it in events) == sorted(zip(EVENTS, players, strict=True))
    assert {it["game"] for it in events} == {game.name}
    data = {it["type"]: it["data"] for it in events}
    failure, pardon = data["verdict.failed"]["verdict"], data["verdict.reversed"]["verdict"]
    assert (failure["rule"], failure["audit_id"]) == ("amount", pardon["audit_id"])
    assert (pardon["reason"], pardon["revision"]) == ("REASON_PARDONED", failure["revision"] + 1)
    assert data["player.flagged"]["player"]["is_flagged"]
    assert not data["player.cleared"]["player"]["is_flagged"]
    assert (data["hold.settled"]["hold"]["id"], data["hold.settled"]["hold"]["is_cleared"]) == ("loot", True)
    assert data["ruleset.held"]["ruleset"] == "v1"
    with pytest.raises(WebhookVerificationError):
        Webhook(stranger.secret).verify(backend.calls[0].body, backend.calls[0].headers)


def test_a_webhook_gets_only_its_events_and_one_flag_for_many_failures(game, receiver):
    backend = receiver()
    game.apply(["player.flagged"], backend=backend)
    game.catch("ada", "ada", "bob")
    backend.wait_for(2)
    game.wait_until_delivered()
    events = sorted((call.event["type"], call.event["player_id"]) for call in backend.calls)
    assert events == [("player.flagged", "ada"), ("player.flagged", "bob")]


@pytest.mark.parametrize(("form", "key"), [("discord", "content"), ("slack", "text")])
def test_a_name_in_a_chat_mentions_nobody(game, receiver, form, key):
    chat = receiver()
    game.apply(["verdict.failed", "player.flagged"], form, chat=chat)
    game.catch(HOSTILE)
    for call in chat.wait_for(2):
        text = call.event[key]
        assert not re.search("@everyone|<@|<!|<#|\n", text)
        assert re.fullmatch(r".*everyone.*\(https://a\.example\)", text.split("`")[1])
        if form == "discord":
            assert call.event["allowed_mentions"] == {"parse": []}
        else:
            assert not re.search("[<>]|& ", text)
            assert call.event["link_names"] is False


def test_the_manuals_receiver_takes_a_real_event_which_looks_like_its_example(game, receiver, monkeypatch):
    backend = receiver()
    game.apply(backend=backend)
    game.catch("ada")
    [call] = backend.wait_for(1)
    assert shape(call.event) == shape(json.loads(example("json")))

    monkeypatch.chdir(game.file.parent)
    Path("backend.secret").write_text(f"{backend.secret}\n")
    queued = {}
    names = {"queue_once": queued.setdefault}
    exec(example("python"), names)
    assert names["receive"](call.body.replace(b"ada", b"bob"), call.headers) == 401
    assert not queued
    assert names["receive"](call.body, call.headers) == 204
    assert queued == {call.id: call.event}


def test_the_manuals_commands_set_a_webhook_up_and_try_it(cluster, receiver, tmp_path):
    backend, chat = receiver(), receiver()
    (tmp_path / "discord.url").write_text(f"{chat.url}\n")
    games = example("toml").replace("https://backend.example/spotcheck", backend.url)
    (tmp_path / "games.toml").write_text(games)
    path = f"{Path(SPOTCHECK).parent}:{os.environ['PATH']}"
    access = {"PATH": path, "SPOTCHECK_SERVER": cluster.url, "SPOTCHECK_TOKEN": cluster.token}

    subprocess.run(["sh", "-ec", example("sh")], cwd=tmp_path, env=access, check=True, timeout=60)

    [call] = backend.calls
    secret = (tmp_path / "backend.secret").read_text().strip()
    assert Webhook(secret).verify(call.body, call.headers)["type"] == "test"


def test_the_manuals_games_file_is_accepted(tmp_path):
    subprocess.run(example("sh").splitlines()[0], shell=True, cwd=tmp_path, check=True)
    (tmp_path / "discord.url").write_text("https://chat.example/a\n")
    (tmp_path / "games.toml").write_text(example("toml"))
    reply = subprocess.check_output([SPOTCHECK, "apply", "--dry-run", "--json", tmp_path / "games.toml"])
    [game] = json.loads(reply)["games"]
    assert [it["host"] for it in game["webhooks"]] == ["backend.example", "chat.example"]
