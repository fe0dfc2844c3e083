"""Experiment, rig and law files as people save them."""

import codecs

import pytest

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.experiment.loading import examples, read_laws
from lgpc_protocol.errors import InputError
from lgpc_realtime.rig.file import read_rig_file

SAVED_AS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "western": lambda text: f"# Borée, 20 °C …\n{text}".encode("cp1252"),
    "japanese": lambda text: f"# 風洞の表\n{text}".encode("cp932"),
    "crlf and ctrl-z": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: text.replace("\n", " \t\n\n").rstrip().encode(),
    "pasted": lambda text: text.replace("= -", "=\u00a0−").replace("*pi", "×π").encode(),
}
EXPERIMENT = examples()["mean-field"].read_text()


def laws_in(path):
    experiment = CompiledExperiment.load("oscillators")
    return [experiment.parse_law(text, place) for text, place in read_laws(path)]


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
@pytest.mark.parametrize(
    ("text", "read"),
    [
        (EXPERIMENT, lambda path: CompiledExperiment.load(path).settings),
        (examples()["rig-ni"].read_text(), read_rig_file),
        ("# two laws\nb = -a4  # damping\n\n0.07*sin(pi*pi*t)\n", laws_in),
    ],
    ids=["experiment", "rig", "laws"],
)
def test_same_as_the_clean_file(text, read, save, tmp_path):
    (tmp_path / "clean").write_text(text)
    (tmp_path / "saved").write_bytes(save(text))
    assert read(tmp_path / "saved") == read(tmp_path / "clean")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("min = -1", "min = -0,5", ["decimal comma", "line 26"]),
        ("lead_in = 0", "lead_in = 0,5", ["decimal comma", "line 17"]),
        ('"ode"', "“ode”", ["typographic quotes"]),
        ('"ode"', "ode", ["quote formulas and names"]),
        ('"ode"', r'"C:\Users\x"', ["single quotes"]),
        ("# The two", "```toml\n#", ["Markdown"]),
        ("version = 1", "version = 2", ["version 2", "Upgrade"]),
        ("version = 1", 'version = "1"', ["version: Expected a whole number"]),
        ("[actuators]\nb =", "#", ["Missing key `actuators`"]),
        ("budget = 10000", "budget = " + "[" * 5000, ["nested too deeply"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_toml_names_its_cause(old, new, words, tmp_path):
    (tmp_path / "bad.toml").write_text(EXPERIMENT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=r"bad\.toml") as refusal:
        CompiledExperiment.load(tmp_path / "bad.toml")
    assert all(word in str(refusal.value) for word in words), refusal.value


def test_a_code_page_outside_comments_is_not_guessed(tmp_path):
    path = tmp_path / "file"
    path.write_bytes((EXPERIMENT + 'units.t = "мс"').encode("cp1251"))
    with pytest.raises(InputError, match=r"report\.units\.t is not UTF-8"):
        CompiledExperiment.load(path)
    path.write_bytes("a1\n2×a4".encode("cp1252"))
    with pytest.raises(InputError, match="line 2, column 2: this is not UTF-8"):
        laws_in(path)


def test_half_a_character_and_missing_files_are_named(tmp_path):
    (tmp_path / "cut").write_bytes(EXPERIMENT.encode("utf-16")[:-1])
    with pytest.raises(InputError, match="not whole utf-16"):
        CompiledExperiment.load(tmp_path / "cut")
    with pytest.raises(InputError, match="Did you mean 'oscillators'"):
        CompiledExperiment.load("oscilators")
    for path in (tmp_path, "x" * 5000):
        with pytest.raises(InputError, match="no experiment file"):
            CompiledExperiment.load(path)
