"""Options are checked against what the part allows, and buffers are sized from the library."""

import re
from dataclasses import replace

import pytest

from afc.codegen.board import generate_board
from afc.codegen.wiring import wire
from afc.errors import InputError
from afc.events.kinds import EventType, Field
from support.firmware import NEEDS, rig
from support.projects import assert_refused


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("stm32/ads1298 --fs 360", ["360 Hz", "250, 500, 1000"]),
        ("ads1298 --gain 5", ["--gain", "1, 2, 3, 4, 6, 8, 12"]),
        ("ads1298 --vref 3.3", ["--vref", "2.4, 4.0"]),
        ("ads1294 --leads II,V4", ["V4", "aVF", "--channels"]),
        ("ads1294 --channels I,II,V1,V2,V3", ["--channels", "4 channels"]),
        ("ads1298 --channels II,II", ["each once"]),
        ("ads1298 --channels II,*/x", ["--channels"]),
        ("ads1298 --channels V1,V2,V3,V4,I,II --leads V1", ["first four"]),
        ("ads1298 --channels II --leads III", ["III"]),
        ("ads1298 --baud 9600", ["--baud"]),
        ("stm32 --cs-pin PA3", ["--cs-pin"]),
        ("stm32 --baud 100", ["--baud", "9600"]),
        ("stm32 --baud 2000000 --clock-mhz 24", ["--baud 2000000"]),
        ("stm32 --crystal-mhz 2", ["4 to 26"]),
        ("stm32 --uart-tx PA2", ["PA2", "USART2 PA2/PD5, PA3/PD6"]),
        ("stm32/ads1298 --spi-sck PB13", ["SPI2 PB10/PB13"]),
        ("stm32/ads1298 --cs-pin PA16", ["PA16", "PA0 to PE15"]),
        ("stm32/ads1298 --cs-pin PA13", ["SWDIO"]),
        ("stm32/ads1298 --drdy-pin PA4", ["--cs-pin and --drdy-pin"]),
        ("stm32/ads1298 --rr-only --detectors af", ["RR intervals"]),
    ],
)
def test_what_the_part_cannot_do_is_refused(cli, tmp_path, arguments, words):
    assert_refused(cli("compile", "-o", tmp_path / "fw", "--target", *arguments.split()), *words)
    assert not (tmp_path / "fw").exists()


@pytest.mark.parametrize("wired", ["I,II", "III,I", "II,III"])
def test_any_two_limb_leads_give_the_rest(wired):
    one, two = 300, 1000
    true = {"I": one, "II": two, "III": two - one, "aVR": -650, "aVL": -200, "aVF": 850}
    wiring = wire("part", 4, wired, list(true))
    for lead in wiring.leads:
        terms = zip(lead.halves, lead.channels, strict=True)
        assert sum(half * true[wiring.channels[at]] for half, at in terms) / 2 == true[lead.name]


def test_the_ring_grows_with_the_worst_window_and_a_slower_clock():
    def ring(worst, **options):
        built = rig(needs=replace(NEEDS, worst_instructions=worst), **options)
        return int(
            re.search(r"RING_SAMPLES (\d+)", built.sources["board/afc_firmware_config.h"])[1]
        )

    assert ring(21_000_000) - ring(0) == 125
    assert ring(21_000_000, clock_mhz=84) - ring(0) == 250
    with pytest.raises(InputError, match="watchdog"):
        ring(10**9)


def test_another_packages_event_gets_a_line_unless_it_takes_the_firmwares_name():
    built = rig()
    event = EventType("snore", 200, "A snore.", (Field("loudness", "how loud", ("soft", "loud")),))

    def files(added):
        plan = replace(built.plan, events=(*built.plan.events, added))
        return generate_board(plan, built.target, {}, NEEDS).files

    assert '{"SNORE", fields_200, 1, 200}' in files(event)["board/afc_line_formats.c"]
    with pytest.raises(InputError, match="fault"):
        files(replace(event, name="fault"))
