"""A private PulseAudio whose null sink real PortAudio records as the input `testmic`."""

import ctypes.util
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support.services import missing, require, wait_until

DEVICE = "testmic"


class Air:
    """Give `environment` to the process that is to hear what `play` plays."""

    def __init__(self):
        self._server = require("pulseaudio", "pulseaudio")
        self._player = require("paplay", "pulseaudio-utils")
        if not ctypes.util.find_library("portaudio"):
            missing("the system package libportaudio2")
        if not any(Path("/usr/lib").glob("*/alsa-lib/libasound_module_pcm_pulse.so")):
            missing("the system package libasound2-plugins")
        self.folder = Path(tempfile.mkdtemp(prefix="air"))  # a socket's path must be short
        self.environment = {
            "HOME": str(self.folder),
            "XDG_RUNTIME_DIR": str(self.folder),
            "PULSE_SERVER": f"unix:{self.folder}/s",
        }
        (self.folder / ".asoundrc").write_text(
            f'pcm.{DEVICE} {{ type pulse; device "air.monitor"; hint {{ show on }} }}\n'
        )
        self.process = None
        self._players = []

    def _spawn(self, *arguments):
        return subprocess.Popen(
            arguments, env=os.environ | self.environment, stderr=subprocess.DEVNULL
        )

    def start(self):
        (self.folder / "s").unlink(missing_ok=True)
        self.process = self._spawn(
            *(self._server, "-n", "--exit-idle-time=-1", "--daemonize=no", "--use-pid-file=no"),
            # Without norewinds the sink renders two seconds ahead and then takes them back.
            *(
                "-L",
                "module-null-sink sink_name=air rate=48000 channels=2 format=float32le norewinds=1",
            ),
            *("-L", f"module-native-protocol-unix socket={self.folder}/s auth-anonymous=1"),
        )
        wait_until((self.folder / "s").exists, "PulseAudio")
        return self

    def play(self, path):
        self._players.append(self._spawn(self._player, "-d", "air", str(path)))
        return self._players[-1]

    def stop(self):
        for process in [*self._players, self.process]:
            process.kill()
            process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)
