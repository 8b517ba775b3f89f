"""The emulated instruments, spoken to as other people's drivers speak to the real ones."""

import itertools
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground_station.devices.cage.models import MODELS
from ground_station.devices.cage.settings import CageSettings
from hil_bench.devices.cage.hmr2300 import Hmr2300
from hil_bench.devices.cage.numato import Contacts, NumatoRelays
from hil_bench.devices.cage.supplies import make_supply
from hil_bench.devices.cage.virtual import VirtualCage

MAKES = sorted(MODELS.keys() - {"scpi", "lines"})


def talker(device, end="\n"):
    seconds = itertools.count()

    def talk(*lines):
        for line in lines:
            now = next(seconds)
            device.receive((line + end).encode(), now)
        return device.transmit(now + 0.5).decode("latin-1")

    return talk


def loaded(model):
    supply = make_supply({"model": model, "profile": None})
    for circuit in supply.circuits:
        circuit.resistance_ohm = 4
    return supply


def test_a_supply_crosses_over_from_current_to_voltage_by_ohms_law():
    talk = talker(loaded("rigol-dp832"))
    assert talk(":INST:NSEL 2", "VOLT 8;CURR 1", "OUTP ON", ":MEAS:VOLT?") == "4.0000\n"
    assert talk("CURR 3", ":MEAS:CURR? CH2;:OUTP:MODE? CH2") == "2.0000;CV\n"


def test_the_third_channel_of_a_dp832_refuses_more_than_five_volts():
    talk = talker(loaded("rigol-dp832"))
    assert talk(":SOUR3:VOLT 7.2", ":SYST:ERR?") == '-222,"Data out of range"\n'
    assert talk(":CURRE 1", ":SYST:ERR?") == '-113,"Undefined header"\n'


def test_an_e36313a_takes_channel_lists_and_cannot_be_set_to_zero():
    talk = talker(loaded("keysight-e36313a"))
    answer = talk("VOLT 10, (@2)", "CURR 0.5, (@2)", "OUTPut 1, (@2)", "MEAS:CURRent? (@2)")
    assert answer == "+5.00000000E-01\n"
    assert talk("CURR 0, (@2)", "SYST:ERR?").startswith("-222")


def test_an_spd3303x_takes_one_command_at_a_time():
    supply = loaded("siglent-spd3303x")
    talk = talker(supply)
    assert talk("CH2:VOLT 9", "CH2:CURR 1", "OUTP CH2,ON", "SYST:STAT?") == "0x26\n"
    assert talk("CH2:CURR 2;:CH2:VOLT 1", "CH2:CURR?") == "1.000\n"
    supply.receive(b"CH2:CURR 0.5\nCH2:CURR 0.7\n", 99)
    assert supply.circuits[1].set_a == 0.5


def test_a_bop_wakes_as_a_voltage_source_and_its_self_test_swings_the_output():
    supply = loaded("kepco-bop")
    talk = talker(supply)
    assert float(talk("VOLT 20", "CURRent -1.5", "OUTPut 1", "MEASure:CURRent?")) == 1.5
    assert float(talk("FUNCtion:MODE CURR", "MEASure:CURRent?")) == -1.5
    supply.receive(b"DIAG:TST?\n", 99)
    assert supply.circuits[0].current(99) == 9


def test_a_korad_has_no_terminator_and_drops_an_early_command():
    supply = loaded("korad-ka3005p")
    talk = talker(supply, end="")
    assert talk("VSET1:09.00", "ISET1:1.000", "OUT1", "IOUT1?") == "1.000"
    assert ord(talk("STATUS?")) & 0x41 == 0x40  # on, in constant current
    supply.receive(b"ISET1:0.500", 99)
    supply.receive(b"ISET1:0.700", 99.07)
    assert supply.circuits[0].set_a == 0.5


def test_the_relay_board_echoes_and_prompts():
    talk = talker(NumatoRelays(Contacts({})), end="\r")
    assert talk("relay on 0") == "relay on 0\n\r>"
    assert talk("relay read 0") == "relay read 0\n\ron\n\r>"


def test_an_hmr2300_gives_15000_counts_a_gauss_in_binary_once_enabled():
    sensor = Hmr2300(lambda now: (1e-4, -5e-5, 0), "xyz", np.random.default_rng(0))
    talk = talker(sensor, end="\r")
    assert len(talk("*00P")) == 28
    assert talk("*00B") == "WE OFF\r"
    assert talk("*00WE", "*00B") == "OK\rBINARY ON\r"
    counts = struct.unpack(">3hx", talk("*00P").encode("latin-1"))
    assert counts == pytest.approx((15_000, -7500, 0), abs=4)


WORDS = ["CURR", ":SOUR9:VOLT", "OUTP", "?", " ", ";", ",", "CH", "(@", "nan", "1e999", "ISET1:"]


@given(st.sampled_from(MAKES), st.lists(st.sampled_from(WORDS) | st.text(max_size=2)))
def test_no_line_breaks_a_supply(model, words):
    supply = loaded(model)
    talk = talker(supply, end="" if model.startswith("korad") else "\n")
    talk("".join(words))
    assert supply.identity in talk(MODELS[model].get_identity)
    assert all(math.isfinite(circuit.current(9)) for circuit in supply.circuits)


def test_the_truth_differs_from_the_layout_by_the_errors_given_and_by_the_seed():
    def cage(seed):
        errors = {"gain_error": 0.05, "misalignment_deg": 2, "ambient_error_ut": 3}
        return VirtualCage(CageSettings().model_dump(), np.random.default_rng(seed), **errors)

    gains = np.linalg.norm(cage(0).gain_t_a, axis=0)
    assert abs(gains / 50e-6 - 1) == pytest.approx([0.05] * 3)
    assert np.degrees(np.arccos(np.diag(cage(0).gain_t_a) / gains)) == pytest.approx([2] * 3)
    assert math.dist(cage(0).field(0), (22e-6, 2e-6, -42e-6)) == pytest.approx(3e-6)
    assert cage(0).field(0) == cage(0).field(0) != cage(1).field(0)
