"""An audible alarm. Qt's multimedia module is not installed, so the system's player is used."""

import io
import math
import shutil
import subprocess
import sys
import wave
from collections.abc import Callable

import numpy as np
import platformdirs

REPEAT_S = 4.0
_RATE_HZ, _BEEP_S = 22050, 0.16
_PLAYERS = ("afplay", "paplay", "pw-play", "aplay")


class AlarmSound:
    """It sounds for each new alarm, and again until that is acknowledged or over."""

    def __init__(self, play: Callable[[], None]) -> None:
        self.enabled = False
        self._play = play
        self._raised, self._played_at = 0, -math.inf

    def update(self, raised: int, standing: bool, now: float) -> None:
        """`raised` counts every alarm so far."""
        new, self._raised = raised > self._raised, raised
        if self.enabled and (new or standing) and now - self._played_at >= (1 if new else REPEAT_S):
            self._played_at = now
            self._play()


def alarm_wave() -> bytes:
    """Two tones by turns, as a WAV file."""
    time = np.arange(int(_RATE_HZ * _BEEP_S)) / _RATE_HZ
    fade = np.minimum(1, np.minimum(time, _BEEP_S - time) / 0.01)
    samples = np.concatenate([np.sin(2 * np.pi * hz * time) * fade for hz in (880, 660) * 2])
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 2, _RATE_HZ, 0, "NONE", ""))
        sound.writeframes((samples * 20000).astype("<i2").tobytes())
    return file.getvalue()


def play_alarm() -> None:
    """It returns when the sound is over. Raises OSError if no player could make it."""
    if sys.platform == "win32":
        import winsound

        try:
            winsound.PlaySound(alarm_wave(), winsound.SND_MEMORY)
        except RuntimeError as error:
            raise OSError(error) from None
        return
    path = platformdirs.user_cache_path("tumblebench", ensure_exists=True) / "alarm.wav"
    path.write_bytes(alarm_wave())
    for player in filter(None, map(shutil.which, _PLAYERS)):
        try:
            subprocess.run([player, path], capture_output=True, timeout=3, check=True)
        except subprocess.SubprocessError:
            continue
        return
    raise OSError(f"none of {', '.join(_PLAYERS)} could play it")
