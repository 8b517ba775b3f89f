"""What the station knows of each make of supply: its ratings and its commands."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rating:
    """One channel of a supply."""

    max_current_a: float
    max_voltage_v: float
    min_current_a: float = 0.0


@dataclass(frozen=True)
class SupplyModel:
    """The defaults are standard SCPI. An empty command is one that the supply lacks."""

    channels: tuple[Rating, ...] = ()
    identity: tuple[str, ...] = ()  # the answer to *IDN? holds one of these; empty for any
    bipolar: bool = False
    resolution_a: float = 0.001
    gap_s: float = 0.0  # the pause that it needs after each command
    terminator: str = "\n"
    setup: tuple[str, ...] = ()  # sent before an output is switched on
    select: str = ""
    set_current: str = "CURR {value}"
    set_voltage: str = "VOLT {value}"
    output_on: str = "OUTP ON"
    output_off: str = "OUTP OFF"
    get_output: str = "OUTP?"
    get_current: str = "MEAS:CURR?"
    get_voltage: str = "MEAS:VOLT?"
    get_error: str = "SYST:ERR?"
    get_setting: str = ""  # for a supply that has no other way to say that it took a command
    output_bits: tuple[int, ...] = ()  # by channel, where `get_output` answers with a status word
    voltage_format: str = ".2f"


MODELS = {
    "rigol-dp832": SupplyModel(
        channels=(Rating(3, 30), Rating(3, 30), Rating(3, 5)),
        identity=("DP832",),
        select=":INST:NSEL {channel}",
        set_current=":SOUR:CURR {value}",
        set_voltage=":SOUR:VOLT {value}",
        output_on=":OUTP CH{channel},ON",
        output_off=":OUTP CH{channel},OFF",
        get_output=":OUTP? CH{channel}",
        get_current=":MEAS:CURR? CH{channel}",
        get_voltage=":MEAS:VOLT? CH{channel}",
        get_error=":SYST:ERR?",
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
        output_bits=(4, 5),
    ),
    "kepco-bop": SupplyModel(
        channels=(Rating(12, 36),),
        identity=("KEPCO",),
        bipolar=True,
        resolution_a=0.0004,
        setup=("FUNC:MODE CURR",),
        output_on="OUTP 1",
        output_off="OUTP 0",
    ),
    "korad-ka3005p": SupplyModel(
        channels=(Rating(5, 30),),
        identity=("KA3005P", "KD3005P", "PS3005D", "72-2540", "72-2705"),
        gap_s=0.095,
        terminator="",
        set_current="ISET1:{value}",
        set_voltage="VSET1:{value}",
        output_on="OUT1",
        output_off="OUT0",
        get_output="STATUS?",
        get_current="IOUT1?",
        get_voltage="VOUT1?",
        get_error="",
        get_setting="ISET1?",
        output_bits=(6,),
        voltage_format="05.2f",
    ),
    "scpi": SupplyModel(),
}
