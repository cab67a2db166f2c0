"""The command keeps the subcommands, flags and choices that it had at 3de9659."""

import re

import pytest

from shbmeta.cli import main

READING = "-o --output --followup --outcome --columns --skip-incomplete --horizon"
CHOOSING = "--prefer --every-row"
FITTING = "--r --replicates --seed --population source enrolled"
REPORTING = (
    "--method recommended likelihood gls --model fixed random --knapp-hartung --moderators "
    "--control-risk --figures --figure-format svg pdf"
)
RELEASED = {
    "": "--version template check fit report",
    "template": "-o --output",
    "check": f"{READING} {CHOOSING} --all",
    "fit": f"{READING} {FITTING}",
    "report": f"{READING} {CHOOSING} {FITTING} {REPORTING}",
}


@pytest.mark.parametrize("command", RELEASED)
def test_the_help_offers_every_released_flag_and_choice(command, capsys):
    with pytest.raises(SystemExit) as stopped:
        main([*command.split(), "--help"])
    assert stopped.value.code == 0
    text = capsys.readouterr().out
    usage = text.partition("\n\n")[0] if command else text  # prose may name a flag that has gone
    headings = re.findall(r"^  -.*?(?=  |$)", text, re.M)
    offered = re.findall(r"[\w-]+", " ".join([usage, *headings]))
    assert set(RELEASED[command].split()) - set(offered) == set()
