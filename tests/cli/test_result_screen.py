import os
import re
import shlex
from dataclasses import replace

import pytest

import labx
from labx.cli.main import app, run
from labx.cli.result_screen import print_result
from support.data import HEMT, reference, shared
from support.terminal import in_a_terminal
from support.timing import PATIENCE


@pytest.fixture(scope="module")
def hemt():
    return labx.fit(shared(HEMT), "fet-dispersive")


def printed(result, capsys, **options):
    print_result(result, False, **options)
    text = capsys.readouterr().out
    if not options:
        assert text.count("\n") < 50 and max(map(len, text.splitlines())) <= 100
    return text


def test_the_answer_fits_one_screen_in_the_devices_words(hemt, capsys):
    text = printed(hemt, capsys)
    assert text.startswith("A FET, fitted well: error 1 % over 78 biases, 45 MHz to 40 GHz\n")
    assert re.search(r"Lg +\d+\.?\d* \+/- \d\.?\d* pH", text) and "Vds 1.5 V" in text
    assert "fT" in text and "glitch" in text and not re.search(r"\b[vi][12]\b", text)


def test_warnings_that_have_no_room_are_counted_and_all_shows_them(hemt, capsys):
    many = replace(hemt, warnings=tuple(f"Trouble {n}. " * 15 for n in range(30)))
    text = printed(many, capsys)
    left = int(re.search(r"(\d+) more. --all shows them", text)[1])
    assert len(set(re.findall(r"Trouble \d+", text))) == 30 - left > 0
    whole = printed(many, capsys, everything=True)
    assert "Trouble 29" in whole and all(f"\n{n} " in whole for n in range(1, 79))


def test_a_poor_fit_is_called_poor_and_is_not_offered_for_export(capsys):
    result = labx.fit(labx.read(shared(HEMT)).points[-1], "capacitor", out="run")
    text = printed(result, capsys)
    assert "fitted poorly" in text and "None of the" in text and "labx export" not in text


@pytest.mark.skipif(os.name != "posix", reason="quotes as a POSIX shell does")
def test_the_next_commands_run_as_they_are_printed(capsys):
    result = labx.fit(reference("chen-hfet")[2], "fet13", out="-my run; $x")
    commands = re.findall(r"labx (.*)", printed(result, capsys))
    assert [run(shlex.split(each)) for each in commands] == [0, 0]


def test_no_line_of_help_is_cut_short(capsys):
    groups = [group.typer_instance for group in app.registered_groups]
    names = [each.name or each.callback.__name__ for g in groups for each in g.registered_commands]
    for words in ([], *([name] for name in names)):
        assert run([*words, "--help"]) == 0
        assert not re.search(r"[a-z,]\.\.\.", capsys.readouterr().out), words


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_long_fit_shows_its_progress_on_a_terminal():
    endless = ["--model=fet13", "--method=anneal", "--set=reheats=1000"]
    with in_a_terminal("fit", reference("chen-hfet")[2], *endless) as terminal:
        terminal.wait_for(" s  annealing: error ")
        terminal.process.terminate()
        terminal.process.wait(PATIENCE)
    assert b"\n" not in terminal.shown.partition(b"annealing")[2]
