"""Sound through real PortAudio into `station run`."""

import os
import signal

import numpy as np
import pytest
import soundfile

from drivers.microphone.driver import BLANK
from dsp.decibel import energy_mean
from tests.support.pulse import DEVICE, Air
from tests.support.services import wait_until


@pytest.fixture
def air(station):
    with Air() as running:
        station.environment = running.environment
        station.configure(input={"driver": "microphone", "device": DEVICE, "full_scale": 100})
        yield running


@pytest.fixture(scope="module")
def tones(tmp_path_factory):
    """1 kHz at 0.1 and 0.01 of full scale: 76.99 and 56.99 dB."""
    path = tmp_path_factory.mktemp("tones") / "tones.wav"
    cycle = np.outer(np.sin(2 * np.pi * np.arange(48) / 48), [0.1, 0.01])
    soundfile.write(path, np.tile(cycle, (90_000, 1)), 48_000, "PCM_24")
    return path


def test_an_xl2_recording_reads_the_same_in_sqlite_and_at_the_broker(
    station, air, broker, field_data
):
    recording = field_data / "xl2" / "2026-02-06_SLM_003_Audio_FS128.1dB(PK)_00.wav"
    meter_laeq_db = 90.3  # from the meter's own report
    station.configure(
        input={"driver": "microphone", "device": DEVICE, "full_scale": 128.1},
        mqtt={"url": broker.url},
    )
    heard = broker.subscribe()
    station.start().until_health(input="blank", broker="connected")
    air.play(recording).wait()
    station.until(lambda: station.value("SELECT count(*) FROM gaps") >= 2, "the silence after it")
    station.stop()

    def laeq(rows):
        durations_s, levels_db = np.array(rows).T
        return energy_mean(levels_db, durations_s)

    stored_db = laeq(station.rows("SELECT duration_s, LAeq FROM interval_levels"))
    assert stored_db == pytest.approx(meter_laeq_db, abs=0.15)
    wait_until(lambda: heard.texts("status")[-1] == "offline")
    minutes = {m["time"]: (m["duration_s"], m["LAeq"]) for m in heard.payloads("minute")}
    assert laeq(list(minutes.values())) == pytest.approx(stored_db, abs=0.011)
    live = [(second["duration_s"], second["LAeq"]) for second in heard.payloads("live")]
    assert laeq(live) == pytest.approx(stored_db, abs=0.011)
    # The silence on either side is a gap, not a quiet measurement.
    assert station.stored_s <= soundfile.info(recording).duration + 0.01
    assert station.value("SELECT reason FROM gaps") == BLANK


def test_the_chosen_channel_is_measured_again_after_the_device_was_away(station, air, tones):
    station.configure(input=station.tables["input"] | {"channel": 2})
    station.tune({"drivers.reconnect.LONGEST_WAIT_S": 0.5, "station.daemon.loop._HEALTH_S": 0.1})
    air.play(tones)
    station.start().until_health(input="ok")
    air.stop()
    assert station.until_health(input="lost")["state"] == "fault"
    air.start().play(tones)
    assert station.until_health(input="ok")["lost_s"] > 0
    station.stop()

    before_s = station.value("SELECT max(time_us) FROM gaps WHERE end_us IS NOT NULL")
    seconds = station.rows("SELECT time_us, LAeq FROM interval_levels WHERE duration_s > 0.05")
    assert seconds[0][0] < before_s < seconds[-1][0]
    assert np.median([level for _, level in seconds]) == pytest.approx(56.99, abs=0.1)
    assert station.rows("SELECT DISTINCT origin FROM instruments") == [(f"{DEVICE}, channel 2",)]


def test_a_stalled_stream_is_a_gap_and_a_hung_portaudio_ends_the_process(station, air, tones):
    limits = {"drivers.microphone.driver._STALL_S": 1, "station.daemon.inputs._AUDIO_HUNG_S": 2}
    station.tune(limits, on_signal=True)
    air.play(tones)
    station.start().until_health(input="ok")
    os.kill(air.process.pid, signal.SIGSTOP)  # the stream stays "active", and calls never return
    station.process.send_signal(signal.SIGUSR1)
    station.wait(status=3)
    assert "hangs" in station.log
    assert station.stored_s > 0
    assert "stopped delivering" in station.value("SELECT reason FROM gaps WHERE end_us IS NULL")


def test_a_hang_is_logged_while_sounddevice_has_silenced_standard_error(station, air, tmp_path):
    (tmp_path / "hanging.py").write_text(
        "import time, types, sounddevice\nfrom tests.support.tuned import main\n"
        "sounddevice._terminate()\n"
        "sounddevice._lib = types.SimpleNamespace(Pa_Initialize=lambda: time.sleep(600))\nmain()"
    )
    station.module, station.environment["PYTHONPATH"] = "hanging", str(tmp_path)
    station.tune({"station.daemon.inputs._AUDIO_HUNG_S": 0.5})
    station.run(status=3)
    assert "hangs" in station.log


def test_an_absent_microphone_is_waited_for_and_no_other_is_used(station, air):
    station.configure(input={"driver": "microphone", "device": "UMIK-1", "full_scale": 100})
    health = station.start().until_health(input="lost")
    station.stop()
    assert f'"{DEVICE}"' in health["problems"]
    assert station.stored_s == 0


def test_an_uncalibrated_microphone_is_refused_even_while_it_is_silent(station, air):
    station.configure(input={"driver": "microphone", "device": DEVICE})
    station.run(status=2)
    assert "station calibrate" in station.log
    assert not station.database.exists()
