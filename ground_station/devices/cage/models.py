"""What the station knows of each make of supply: its ratings and its commands."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Rating:
    """One channel of a supply."""

    max_current_a: float
    max_voltage_v: float
    min_current_a: float = 0.0
    max_power_w: float = math.inf


@dataclass(frozen=True)
class SupplyModel:
    """The defaults are standard SCPI. An empty command is one that the supply lacks."""

    channels: tuple[Rating, ...] = ()
    identity: tuple[str, ...] = ()  # the answer to `get_identity` holds one of these; empty for any
    bipolar: bool = False
    resolution_a: float = 0.001
    tolerance_a: float = 0.01  # a read-back may be off by this, and by this share of the setting
    tolerance_share: float = 0.01
    meter_lag_s: float = 0.0  # a reading is an average over this time
    gap_s: float = 0.0  # the pause that it needs after each command
    slow_gaps_s: tuple[tuple[str, float], ...] = ()  # by identity: after a setting or `get_output`
    terminator: str = "\n"
    framed_by_silence: bool = False  # an answer may hold any byte, and a command may be dropped
    remote: str = ""  # lets it take settings; a unit that needs none may report an error
    setup: tuple[str, ...] = ()  # sent before an output is switched on
    setup_checks: tuple[tuple[str, float], ...] = ()  # queries, and what they must then answer
    hides_limit_while_off: bool = False  # `get_set_voltage` may then answer 0
    get_identity: str = "*IDN?"
    select: str = ""
    set_current: str = "CURR {value}"
    set_voltage: str = "VOLT {value}"
    output_on: str = "OUTP ON"
    output_off: str = "OUTP OFF"
    get_output: str = "OUTP?"
    get_current: str = "MEAS:CURR?"
    get_voltage: str = "MEAS:VOLT?"
    get_error: str = "SYST:ERR?"
    get_set_current: str = "CURR?"
    get_set_voltage: str = "VOLT?"
    output_bits: tuple[int, ...] = ()  # by channel, where `get_output` answers with a status word
    voltage_format: str = ".2f"


MODELS = {
    "rigol-dp832": SupplyModel(
        channels=(Rating(3, 30), Rating(3, 30), Rating(3, 5)),
        identity=("DP832",),
        terminator="\r\n",  # RS-232 needs both
        select=":INST:NSEL {channel}",
        set_current=":SOUR:CURR {value}",
        set_voltage=":SOUR:VOLT {value}",
        output_on=":OUTP CH{channel},ON",
        output_off=":OUTP CH{channel},OFF",
        get_output=":OUTP? CH{channel}",
        get_current=":MEAS:CURR? CH{channel}",
        get_voltage=":MEAS:VOLT? CH{channel}",
        get_error=":SYST:ERR?",
        get_set_current=":SOUR:CURR?",
        get_set_voltage=":SOUR:VOLT?",
    ),
    "keysight-e36313a": SupplyModel(
        channels=(Rating(10, 6, 0.002), Rating(2, 25, 0.001), Rating(2, 25, 0.001)),
        identity=("E36313A",),
        select="INST:NSEL {channel}",
    ),
    "siglent-spd3303x": SupplyModel(
        channels=(Rating(3.2, 32), Rating(3.2, 32)),
        identity=("SPD3303X",),
        gap_s=0.04,
        set_current="CH{channel}:CURR {value}",
        set_voltage="CH{channel}:VOLT {value}",
        output_on="OUTP CH{channel},ON",
        output_off="OUTP CH{channel},OFF",
        get_output="SYST:STAT?",
        get_current="MEAS:CURR? CH{channel}",
        get_voltage="MEAS:VOLT? CH{channel}",
        get_set_current="CH{channel}:CURR?",
        get_set_voltage="CH{channel}:VOLT?",
        output_bits=(4, 5),
    ),
    "kepco-bop": SupplyModel(
        channels=(Rating(12, 36),),
        identity=("KEPCO",),
        bipolar=True,
        resolution_a=0.0004,
        meter_lag_s=0.32,
        remote="SYST:REM 1",
        # A change of mode turns automatic ranging on, which spikes at a quarter of full scale.
        setup=("FUNC:MODE CURR", "CURR:RANG 1"),
        setup_checks=(("FUNC:MODE?", 1),),
        hides_limit_while_off=True,
        output_on="OUTP 1",
        output_off="OUTP 0",
    ),
    "korad-ka3005p": SupplyModel(
        channels=(Rating(5, 30),),
        identity=("KA3005P", "KD3005P", "PS3005D", "72-2540", "72-2705", "72-2710"),
        gap_s=0.095,
        slow_gaps_s=(("PS3005DV1.3", 0.545),),
        terminator="",
        framed_by_silence=True,
        set_current="ISET1:{value}",
        set_voltage="VSET1:{value}",
        output_on="OUT1",
        output_off="OUT0",
        get_output="STATUS?",
        get_current="IOUT1?",
        get_voltage="VOUT1?",
        get_error="",
        get_set_current="ISET1?",
        get_set_voltage="VSET1?",
        output_bits=(6,),
        voltage_format="05.2f",
    ),
    "hp-6038a": SupplyModel(
        channels=(Rating(10, 60, max_power_w=200),),
        identity=("6038A",),
        resolution_a=0.0025,
        tolerance_a=0.03,
        get_identity="ID?",
        set_current="ISET {value}",
        set_voltage="VSET {value}",
        output_on="OUT ON",
        output_off="OUT OFF",
        get_output="OUT?",
        get_current="IOUT?",
        get_voltage="VOUT?",
        get_error="ERR?",
        get_set_current="ISET?",
        get_set_voltage="VSET?",
    ),
    "scpi": SupplyModel(),
    # Its keys in the bench file give the rest. A bridge is a voltage source, so its current falls
    # as the coil warms: 15 % is 45 K.
    "lines": SupplyModel(channels=(Rating(math.inf, math.inf),) * 3, tolerance_share=0.15),
}
