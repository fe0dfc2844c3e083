"""A damaged or foreign database gets a message, and is left as it is."""

import random
import shutil
from contextlib import suppress
from zlib import crc32

import pytest

import lgpc
from lgpc.cli.summary import print_summary
from lgpc.export.table import csv_of
from lgpc.store.reader import RunReader
from lgpc_protocol.bytecode import Program, encode
from lgpc_protocol.errors import InputError, LgpcError
from tests.host.store.runs import contents, course, edit, go_on
from tests.support.commands import lgpc as command


def forged(law):
    return f"UPDATE trials SET law = x'{law.hex()}', note = x'', checksum = {crc32(law)}"


def setting(path, value):
    return f"UPDATE run SET info = json_set(info, '$.{path}', {value})"


DAMAGE = {
    "empty": lambda data: b"",
    "half": lambda data: data[: len(data) // 2],
    "header only": lambda data: data[:100],
    "garbage": lambda data: random.Random(1).randbytes(len(data)),
    "no settings": "DELETE FROM run",
    "settings not JSON": "UPDATE run SET info = '{\"identity\": '",
    "settings not UTF-8": "UPDATE run SET info = replace(info, 'mean', CAST(x'ff' AS TEXT))",
    "setting of another type": setting("kind", 7),
    "control codes": setting("closing_reason", "char(27)"),
    "experiment": setting("experiment.cost.total", "'Jc'"),
    "terms not JSON": "UPDATE trials SET terms = '[1,'",
    "too few terms": "UPDATE trials SET terms = '[1]'",
    "cost as text": "UPDATE trials SET cost = 'low'",
    "no cost": "UPDATE trials SET cost = NULL",
    "status": "UPDATE trials SET status = 'fine'",
    "time": "UPDATE trials SET measured_at = 1e300",
    "law": "UPDATE trials SET law = x'4c47'",
    "note": "UPDATE trials SET note = x'01'",
    "forged bytecode": forged(b"LG"),
    "forged law of other inputs": forged(encode(Program(99, (), (), (98,)))),
    "no table": "DROP TABLE traces",
    "no column": "ALTER TABLE trials RENAME COLUMN cost TO price",
    "trigger": "CREATE TRIGGER t AFTER UPDATE ON run BEGIN DELETE FROM trials; END",
    "endless view": "DROP TABLE run; CREATE VIEW run AS WITH RECURSIVE c(info) AS "
    "(SELECT 1 UNION ALL SELECT info FROM c) SELECT max(info) AS info FROM c",
}
UNNEEDED_BY_SHOW = {
    "a row": "DELETE FROM trials WHERE number = 5",
    "the last row": "DELETE FROM trials WHERE number = (SELECT max(number) FROM trials)",
    "a batch": "DELETE FROM batches WHERE number = 2",
    "a batch's flag": "UPDATE batches SET refinement = 'x'",
    "half a trace": "UPDATE traces SET samples = x'000000'",
}


def inflict(folder, damage):
    if isinstance(damage, str):
        edit(folder, damage)
    else:
        (folder / "run.sqlite").write_bytes(damage((folder / "run.sqlite").read_bytes()))
    return contents(folder)


def show(folder):
    print_summary(folder, json=False, tables=True)


@pytest.mark.parametrize("name", [*DAMAGE, *UNNEEDED_BY_SHOW])
def test_damage_is_named_and_nothing_is_added_to_it(unfinished, name):
    before = inflict(unfinished, (DAMAGE | UNNEEDED_BY_SHOW)[name])
    for action in (show, go_on)[name in UNNEEDED_BY_SHOW :]:
        with pytest.raises(LgpcError, match="damaged") as caught:
            action(unfinished)
        assert caught.value.exit_status == 1 and caught.value.remedy
    # The header counts each change of the journal's mode.
    assert {name: data[100:] for name, data in contents(unfinished).items()} == {
        name: data[100:] for name, data in before.items()
    }


def test_what_is_left_after_a_loss_of_rows_can_be_shown_and_exported(finished):
    edit(finished, "DELETE FROM trials WHERE number IN (1, 5)")
    run = lgpc.Run(finished)
    assert "The run is damaged: 2 of its trials are missing." in run.warnings
    with RunReader(finished) as reader:
        assert len(csv_of(reader).splitlines()) == 1 + run.trial_count
    edit(finished, f"DELETE FROM trials WHERE number = {run.best.trial}")
    with pytest.raises(LgpcError, match=r"its winner, trial \d+, is missing"):
        lgpc.Run(finished)


def test_flipped_bits_never_give_a_traceback(finished):
    edit(finished, "DELETE FROM traces; VACUUM")
    whole, dice, refused = (finished / "run.sqlite").read_bytes(), random.Random(1), 0
    for _ in range(60):
        data = bytearray(whole)
        for _ in range(4):
            data[dice.randrange(len(data))] ^= 1 << dice.randrange(8)
        (finished / "run.sqlite").write_bytes(data)
        refused += 1
        with suppress(LgpcError):
            show(finished)
            with RunReader(finished) as run:
                csv_of(run)
            refused -= 1
    assert refused > 10


def test_a_view_or_an_index_of_the_users_own_does_no_harm(unfinished, finished):
    edit(unfinished, "CREATE VIEW good AS SELECT * FROM trials; CREATE INDEX i ON trials (cost)")
    go_on(unfinished)
    assert course(unfinished) == course(finished)


@pytest.mark.parametrize(
    ("damage", "arguments", "status", "message"),
    [
        ("PRAGMA user_version = 2", ["resume"], 2, "Upgrade lgpc"),
        ("PRAGMA application_id = 0", ["export", "--to=csv"], 2, "not a run of lgpc"),
        (DAMAGE["half"], ["show"], 1, "is damaged"),
    ],
)
def test_the_commands_give_the_message_and_the_status(finished, damage, arguments, status, message):
    before = inflict(finished, damage)
    assert message in command(*arguments, finished, status=status).stderr
    assert contents(finished) == before


def test_a_log_without_its_database_is_not_applied_to_a_new_run(unfinished, tmp_path):
    (tmp_path / "out").mkdir()
    with lgpc.Learner.resume(unfinished):
        shutil.copy(unfinished / "run.sqlite-wal", tmp_path / "out")
    with pytest.raises(InputError, match="already holds a run"):
        lgpc.Learner("mean-field", out=tmp_path / "out")
